// The reminder that coupons are, apart from their money.
#pragma once

#include "kernels/market/tables.hpp"
#include "market/holdings.hpp"

namespace couponx::market {

// A row for each holding, spent or not.
void describe_messages(const Setting& setting, const Moment& moment, std::vector<float>& rows);

// log factor = nudge · A. Each holding adds its strength times (1 − overlap · A) to A. Writes the
// derivatives of the log in the slots before the habit, unless `slopes` is null.
double message_factor(const Model& model, bool views_logged, std::span<const float> rows,
                      double* slopes);

// The strength of one row's message, from 0 to 1.
double message_strength(const Model& model, bool views_logged, const float* row);

Index message_row_size(Index covariates);

// The chance that an unviewed lot is viewed by the opening of `day`. `logits` are as in Setting.
double view_chance(std::span<const double> logits, const Lot& lot, Index day);

// The first age in each of the bands that have their own chance of a view.
inline constexpr std::array<Index, kViewAges> kViewBands{0, 1, 2, 3, 5, 10};

}  // namespace couponx::market
