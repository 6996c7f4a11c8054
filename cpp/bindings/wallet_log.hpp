// A WalletLog over NumPy arrays, which it checks and keeps alive.
#pragma once

#include "bindings/wallets.hpp"
#include "model/table_layout.hpp"

namespace couponx::bindings {

class OwnedWalletLog {
 public:
  OwnedWalletLog(const Array<Index>& first_group, const Array<Index>& traveler,
                 const Array<Index>& day, const Array<double>& value,
                 const Array<double>& min_spend, const Array<double>& percent,
                 const Array<Index>& days_left, const Array<Index>& count,
                 const Array<double>& days_since_seen, const Array<double>& profiles,
                 const Array<Index>& scope, const Array<double>& uses,
                 const Array<bool>& auto_apply, const Array<bool>& is_public,
                 const py::object& categories, const Array<Index>& category);

  [[nodiscard]] const WalletLog& log() const { return log_; }
  [[nodiscard]] Index groups() const { return std::ssize(log_.value); }

  // Also refuses tables too large to index.
  [[nodiscard]] TableLayout layout(const Array<Index>& samples,
                                   const Array<double>& table_fare) const;

 private:
  OwnedCategories categories_;
  WalletLog log_;
  py::tuple arrays_;
};

}  // namespace couponx::bindings
