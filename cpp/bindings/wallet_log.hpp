// A WalletLog over NumPy arrays, which it checks and keeps alive.
#pragma once

#include "bindings/convert.hpp"
#include "engines/wallet_log.hpp"

namespace couponx::bindings {

class OwnedWalletLog {
 public:
  OwnedWalletLog(Array<Index> first_group, Array<Index> traveler, Array<Index> day,
                 Array<double> value, Array<double> min_spend, Array<double> percent,
                 Array<Index> days_left, Array<Index> count, Array<double> days_since_seen,
                 Array<double> profiles);

  [[nodiscard]] const WalletLog& log() const { return log_; }
  [[nodiscard]] Index groups() const { return std::ssize(log_.value); }

  // Also refuses tables too large to index.
  void check_samples(const Array<Index>& samples) const;

 private:
  WalletLog log_;
  py::tuple arrays_;
};

}  // namespace couponx::bindings
