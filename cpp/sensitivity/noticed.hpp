// The sub-wallets that a traveler may notice on one day: all of them, or a sample.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "simulation/campaign.hpp"

namespace couponx::sensitivity {

class Noticed {
 public:
  explicit Noticed(const simulation::Behaviour& behaviour);

  // Lists every sub-wallet if there are at most `most`, a power of two. Otherwise draws that many,
  // stratified in each group, so that a mean over them is unbiased. A count may be 0.
  void assign(std::span<const Index> counts, std::span<const double> logits, Index most,
              std::uint64_t seed);

  [[nodiscard]] Index size() const { return std::ssize(chances_); }
  [[nodiscard]] double chance(Index i) const { return chances_[i]; }
  [[nodiscard]] std::span<const Index> kept(Index i) const {
    return std::span(kept_).subspan(i * counts_.size(), counts_.size());
  }

 private:
  void list_all(Index subwallets);
  void draw(Index draws, std::uint64_t seed);
  void find_count_chances(double shift);
  [[nodiscard]] double shift_at(double quantile) const;

  Switches switches_;
  std::vector<AttentionNode> nodes_;
  std::span<const Index> counts_;
  std::span<const double> logits_;
  std::vector<std::vector<double>> count_chances_;  // by group and coupons noticed
  std::vector<Index> kept_;
  std::vector<double> chances_;
};

}  // namespace couponx::sensitivity
