#include "base/labels.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>

#include "base/hashing.hpp"

namespace couponx {
namespace {

constexpr std::uint32_t kMostRows = std::numeric_limits<std::uint32_t>::max();
constexpr Index kBatch = 64;
constexpr Index kRowsPerCheckpoint = kBatch << 12;
constexpr std::size_t kFirstSlots = 1024;

// Numbers 64-bit keys. It grows with the distinct keys, so that it stays in the cache if it can.
class KeyTable {
 public:
  void prefetch(std::uint64_t key) const { __builtin_prefetch(&slots_[key & (slots_.size() - 1)]); }

  // Makes room for a batch. At most `rows` keys will ever come.
  void prepare(Index rows) {
    if (3 * (size_ + kBatch) < 2 * slots_.size()) return;
    const auto most = std::bit_ceil(static_cast<std::size_t>(3 * (rows + kBatch) / 2) + 1);
    std::vector<Slot> old(std::min(8 * slots_.size(), most));
    old.swap(slots_);
    for (const Slot& slot : old) {
      if (slot.code_plus_one != 0) find(slot.key()) = slot;
    }
  }

  // A new key gets the next code.
  Index code_of(std::uint64_t key) {
    Slot& slot = find(key);
    if (slot.code_plus_one == 0) {
      slot = {std::bit_cast<Halves>(key), static_cast<std::uint32_t>(++size_)};
    }
    return slot.code_plus_one - 1;
  }

 private:
  using Halves = std::array<std::uint32_t, 2>;

  struct Slot {
    Halves halves{};  // which need no padding
    std::uint32_t code_plus_one = 0;

    [[nodiscard]] std::uint64_t key() const { return std::bit_cast<std::uint64_t>(halves); }
  };

  Slot& find(std::uint64_t key) {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = key & mask;
    while (slots_[at].code_plus_one != 0 && slots_[at].key() != key) at = (at + 1) & mask;
    return slots_[at];
  }

  std::vector<Slot> slots_ = std::vector<Slot>(kFirstSlots);
  std::size_t size_ = 0;
};

// Rows with equal keys get equal codes. The keys' bits must be well mixed.
template <class Key>
LabelCodes number(Index rows, Key key_of, Workers& workers) {
  if (rows >= kMostRows) throw std::length_error("too many rows");
  KeyTable table;
  LabelCodes codes;
  codes.code.reserve(rows);
  codes.first.reserve(rows);
  std::array<std::uint64_t, kBatch> keys{};
  for (Index begin = 0; begin < rows; begin += kBatch) {
    if (begin % kRowsPerCheckpoint == 0) workers.checkpoint();
    const Index size = std::min(kBatch, rows - begin);
    table.prepare(rows);
    for (Index i = 0; i < size; ++i) {
      keys[i] = key_of(begin + i);
      table.prefetch(keys[i]);
    }
    for (Index i = 0; i < size; ++i) {
      codes.code.push_back(table.code_of(keys[i]));
      if (codes.code.back() == std::ssize(codes.first)) codes.first.push_back(begin + i);
    }
  }
  return codes;
}

std::uint64_t hash_text(std::string_view label, std::uint64_t seed) {
  std::uint64_t hash = hash_combine(seed, label.size());
  std::uint64_t word = 0;
  for (; label.size() >= sizeof word; label.remove_prefix(sizeof word)) {
    std::memcpy(&word, label.data(), sizeof word);
    hash = hash_combine(hash, word);
  }
  word = 0;
  for (const char byte : label) word = (word << 8U) | static_cast<unsigned char>(byte);
  return mix(hash_combine(hash, word));
}

// Whether every row has the label of the first row with its code. Each step to that label misses
// the cache, so each is taken for a whole batch at once.
bool labels_agree(std::string_view text, std::span<const Index> offsets, const LabelCodes& codes) {
  if (codes.first.size() == codes.code.size()) return true;
  const auto label = [text, offsets](Index row) {
    return text.substr(offsets[row], offsets[row + 1] - offsets[row]);
  };
  std::array<Index, kBatch> firsts{};
  for (Index begin = 0; begin < std::ssize(codes.code); begin += kBatch) {
    const Index size = std::min<Index>(kBatch, std::ssize(codes.code) - begin);
    for (Index i = 0; i < size; ++i) firsts[i] = codes.first[codes.code[begin + i]];
    for (Index i = 0; i < size; ++i) __builtin_prefetch(label(firsts[i]).data());
    for (Index i = 0; i < size; ++i) {
      if (label(firsts[i]) != label(begin + i)) return false;
    }
  }
  return true;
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
  const auto key = [labels](Index row) { return mix(static_cast<std::uint64_t>(labels[row])); };
  return number(std::ssize(labels), key, workers);
}

LabelCodes label_codes(std::string_view text, std::span<const Index> offsets, Workers& workers) {
  // Two labels that share a hash with one seed do not with the next.
  for (std::uint64_t seed = 0;; ++seed) {
    const auto key = [text, offsets, seed](Index row) {
      return hash_text(text.substr(offsets[row], offsets[row + 1] - offsets[row]), seed);
    };
    LabelCodes codes = number(std::ssize(offsets) - 1, key, workers);
    if (labels_agree(text, offsets, codes)) return codes;
  }
}

}  // namespace couponx
