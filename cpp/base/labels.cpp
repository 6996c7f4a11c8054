#include "base/labels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>

#include "base/hashing.hpp"

namespace couponx {
namespace {

constexpr std::uint32_t kMostRows = std::numeric_limits<std::uint32_t>::max();
constexpr Index kBatch = 64;
constexpr Index kRowsPerCheckpoint = kBatch << 12;

struct Slot {
  std::uint32_t check = 0;  // the hash's upper half, which spares most comparisons of labels
  std::uint32_t code_plus_one = 0;
};

template <class Label, class Hash>
LabelCodes number(Index rows, Label label, Hash hash, Workers& workers) {
  if (rows >= kMostRows) throw std::length_error("too many rows");
  std::vector<Slot> slots(std::bit_ceil(static_cast<std::size_t>(rows + (rows / 2) + 1)));
  const std::size_t mask = slots.size() - 1;
  LabelCodes codes;
  codes.code.reserve(rows);
  codes.first.reserve(rows);

  const auto code_of = [&](Index row, std::uint64_t hashed) -> Index {
    const auto check = static_cast<std::uint32_t>(hashed >> 32U);
    for (std::size_t at = hashed & mask;; at = (at + 1) & mask) {
      Slot& slot = slots[at];
      if (slot.code_plus_one == 0) {
        codes.first.push_back(row);
        slot = {check, static_cast<std::uint32_t>(codes.first.size())};
      } else if (slot.check != check || label(codes.first[slot.code_plus_one - 1]) != label(row)) {
        continue;
      }
      return slot.code_plus_one - 1;
    }
  };

  std::array<std::uint64_t, kBatch> hashes{};
  for (Index begin = 0; begin < rows; begin += kBatch) {
    if (begin % kRowsPerCheckpoint == 0) workers.checkpoint();
    const Index size = std::min(kBatch, rows - begin);
    for (Index i = 0; i < size; ++i) {
      hashes[i] = mix(hash(label(begin + i)));
      __builtin_prefetch(&slots[hashes[i] & mask]);
    }
    for (Index i = 0; i < size; ++i) codes.code.push_back(code_of(begin + i, hashes[i]));
  }
  return codes;
}

// Serial numbers need no hashing: each has a slot of its own.
LabelCodes number_within(std::span<const Index> labels, Index lowest, Index highest) {
  std::vector<std::uint32_t> codes_plus_one(highest - lowest + 1);
  LabelCodes codes;
  codes.code.reserve(labels.size());
  codes.first.reserve(std::min(labels.size(), codes_plus_one.size()));
  for (const Index label : labels) {
    std::uint32_t& slot = codes_plus_one[label - lowest];
    if (slot == 0) {
      codes.first.push_back(std::ssize(codes.code));
      slot = static_cast<std::uint32_t>(codes.first.size());
    }
    codes.code.push_back(slot - 1);
  }
  return codes;
}

}  // namespace

LabelCodes label_codes(std::span<const Index> labels, Workers& workers) {
  if (!labels.empty() && labels.size() < kMostRows) {
    const auto [lowest, highest] = std::ranges::minmax(labels);
    // Unsigned, since the difference can be beyond an Index.
    const auto range = static_cast<std::uint64_t>(highest) - static_cast<std::uint64_t>(lowest);
    if (range < 4 * labels.size()) return number_within(labels, lowest, highest);
  }
  const auto label = [labels](Index row) { return labels[row]; };
  return number(std::ssize(labels), label, std::hash<Index>(), workers);
}

LabelCodes label_codes(std::string_view text, std::span<const Index> offsets, Workers& workers) {
  const auto label = [text, offsets](Index row) {
    return text.substr(offsets[row], offsets[row + 1] - offsets[row]);
  };
  return number(std::ssize(offsets) - 1, label, std::hash<std::string_view>(), workers);
}

}  // namespace couponx
