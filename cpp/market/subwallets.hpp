// The sub-wallets of an occasion that the market model looks at, with their opportunity costs.
#pragma once

#include "base/threads.hpp"
#include "kernels/market/tables.hpp"
#include "market/holdings.hpp"
#include "simulation/daily_values.hpp"
#include "values/approximate/rivalry.hpp"

namespace couponx::market {

// Wallets with up to `listed` sub-wallets are summed exactly, and others over `sampled` of them.
struct Effort {
  Index listed;
  Index sampled;
};

class Subwallets {
 public:
  Subwallets(const Setting& setting, Workers& workers) : setting_(setting), workers_(workers) {}

  // Adds an entry to the table. Occasions with one `seed` sample a group that they share alike.
  void assign(const Occasion& occasion, Effort effort, std::uint64_t seed, NoticingTable& table);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] bool sampled() const { return sampled_; }
  // Sub-wallet size() is the whole wallet.
  [[nodiscard]] std::span<const Index> kept(Index subwallet) const {
    return std::span(kept_).subspan(subwallet * groups_, groups_);
  }
  [[nodiscard]] const NodeFloats& cost(Index subwallet, Index group) const {
    return costs_[subwallet * groups_ + group];
  }

 private:
  void list_all(std::span<const float> salience, NoticingTable& table);
  void sample(const Occasion& occasion, std::uint64_t seed, NoticingTable& table);
  bool is_solved(const Occasion& occasion);
  void solve(const Occasion& occasion);
  void find_costs(Index day);

  const Setting& setting_;
  Workers& workers_;
  Index groups_ = 0;
  Index size_ = 0;
  bool sampled_ = false;
  std::vector<Index> kept_;
  std::vector<NodeFloats> costs_;

  // The wallet that was last solved. It serves its sub-wallets for the next days.
  Wallet solved_;
  Traveler solved_for_;
  Index solved_on_ = 0;
  std::array<simulation::DailyValues, kNodes> exact_;
  std::array<Rivalry, kNodes> approximate_;
  bool is_exact_ = true;
  std::vector<Index> place_;  // of each of the occasion's groups in `solved_`
  std::vector<Index> solved_kept_;
  std::vector<double> solved_costs_;
};

}  // namespace couponx::market
