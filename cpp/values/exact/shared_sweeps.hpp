// In calendar time a traveler's successive wallets are sub-wallets of their union, so one sweep of
// the union can solve them all. This finds the runs of records for which that is cheaper.
#pragma once

#include <span>
#include <vector>

#include "model/wallet_log.hpp"

namespace couponx {

struct SharedSweep {
  Wallet wallet;  // the union, with days_left counted from the first record's day
  std::span<const Index> records;
};

class SweepPlanner {
 public:
  explicit SweepPlanner(const WalletLog& log) : log_(&log) {}

  // The run that starts with the first of `records`, which ascend.
  void plan(std::span<const Index> records, SharedSweep& run);

 private:
  // The time that a sweep takes, in arbitrary units.
  double work(WalletView wallet);

  const WalletLog* log_;
  Wallet next_;
  Wallet joined_;
  std::vector<std::pair<Index, Index>> expiries_;
};

}  // namespace couponx
