// Numbers the distinct ids of a log. Ids arrive in no order and miss the cache, so the look-ups
// are prefetched, which makes this several times faster than a general hash table.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "base/index.hpp"
#include "base/threads.hpp"

namespace couponx {

// Codes count from 0 in order of first appearance.
struct LabelCodes {
  std::vector<Index> code;   // per row
  std::vector<Index> first;  // per code: the row where it first appears
};

LabelCodes label_codes(std::span<const Index> labels, Workers& workers);

// Label i is the text from offsets[i] up to offsets[i + 1].
LabelCodes label_codes(std::string_view text, std::span<const Index> offsets, Workers& workers);

}  // namespace couponx
