#include "sensitivity/noticed.hpp"

#include <algorithm>

#include "base/hashing.hpp"

namespace couponx::sensitivity {
namespace {

// One coordinate of a randomly shifted lattice. Its draws fall one in each of `draws` strata.
double stratified(std::uint64_t seed, std::uint64_t axis, Index draw, Index draws) {
  const std::uint64_t bits = mix(hash_combine(seed, axis));
  const std::uint64_t stratum = (draw * (bits | 1) + (bits >> 16)) & (draws - 1);
  return (static_cast<double>(stratum) + static_cast<double>(bits >> 32) * 0x1p-32) /
         static_cast<double>(draws);
}

}  // namespace

Noticed::Noticed(const simulation::Behaviour& behaviour)
    : switches_(behaviour.switches), nodes_(attention_nodes(behaviour.awareness.spread)) {}

void Noticed::assign(std::span<const Index> counts, std::span<const double> logits, Index most,
                     std::uint64_t seed) {
  counts_ = counts;
  logits_ = logits;
  if (!switches_.unaware) {
    kept_.assign(counts.begin(), counts.end());
    chances_.assign(1, 1);
    return;
  }
  Index subwallets = 1;
  for (const Index count : counts) subwallets = std::min(subwallets * (count + 1), most + 1);
  if (subwallets <= most) {
    list_all(subwallets);
  } else {
    draw(most, seed);
  }
}

void Noticed::list_all(Index subwallets) {
  kept_.clear();
  for (Index i = 0; i < subwallets; ++i) {
    Index digits = i;
    for (const Index count : counts_) {
      kept_.push_back(digits % (count + 1));
      digits /= count + 1;
    }
  }
  chances_.assign(subwallets, 0);
  for (const AttentionNode& node : nodes_) {
    find_count_chances(node.shift);
    for (Index i = 0; i < subwallets; ++i) {
      double chance = node.weight;
      for (std::size_t g = 0; g < counts_.size(); ++g) chance *= count_chances_[g][kept(i)[g]];
      chances_[i] += chance;
    }
  }
}

void Noticed::draw(Index draws, std::uint64_t seed) {
  kept_.clear();
  chances_.assign(draws, 1 / static_cast<double>(draws));
  for (Index i = 0; i < draws; ++i) {
    if (i == 0 || nodes_.size() > 1) {
      find_count_chances(shift_at(stratified(seed, counts_.size(), i, draws)));
    }
    for (std::size_t g = 0; g < counts_.size(); ++g) {
      double quantile = stratified(seed, g, i, draws);
      Index noticed = 0;
      for (; noticed < counts_[g] && quantile >= count_chances_[g][noticed]; ++noticed) {
        quantile -= count_chances_[g][noticed];
      }
      kept_.push_back(noticed);
    }
  }
}

void Noticed::find_count_chances(double shift) {
  count_chances_.resize(std::max(count_chances_.size(), counts_.size()));
  for (std::size_t g = 0; g < counts_.size(); ++g) {
    count_chances_[g].assign(counts_[g] + 1, 1);
    if (counts_[g] == 0) continue;
    const double noticed = sigmoid(logits_[g] + shift);
    noticed_counts(noticed, 1 - noticed, static_cast<int>(counts_[g]), switches_.group_awareness,
                   count_chances_[g].data());
  }
}

double Noticed::shift_at(double quantile) const {
  for (const AttentionNode& node : nodes_) {
    quantile -= node.weight;
    if (quantile < 0) return node.shift;
  }
  return nodes_.back().shift;
}

}  // namespace couponx::sensitivity
