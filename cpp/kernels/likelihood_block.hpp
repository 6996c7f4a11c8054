// What the likelihood kernel is given: a block of records of one shape, one record a lane.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "kernels/value_step.hpp"
#include "model/choice.hpp"
#include "model/lattice.hpp"

namespace couponx::kernels {

inline constexpr int kBlockRecords = kMaxLanes;
inline constexpr int kLaplaceNodes = 24;

// What a record has in place of a chosen group: no coupon, or several at once.
enum Outcome : std::int8_t { kStacked = -2, kUnused = -1 };

// A record's row is the chosen axis or an Outcome, then these for each axis, then that axis's
// covariates.
enum GroupField : std::uint8_t {
  kDiscount,  // −1 if not eligible
  kFace,
  kCost,           // cost(C, c)
  kDaysSinceSeen,  // −1 if never seen
  kGroupFields,
};

// What the tables of a block have in common; see model/table_layout.hpp. Exact tables have a
// lattice, and mean-field tables have no sub-wallets.
struct Shape {
  Index groups = 0;
  Index table_size = 0;
  Index subwallets = 0;
  Index most_coupons = 0;
  std::optional<Lattice> lattice{};
  std::uint32_t slabs = 0;  // a bit for each axis that has one
  Index usable = 0;         // the axes of a mean-field table that have a row
};

// Lanes past `records` repeat the last record. Rows and tables are padded by kMaxLanes.
struct Block {
  const Shape* shape;
  int records;
  std::array<const double*, kBlockRecords> rows;
  std::array<const double*, kBlockRecords> tables;
  std::array<const double*, kBlockRecords> next_tables;  // only to prefetch
};

struct ChoiceModel {
  Switches switches;
  UtilityWeights utility;
  AwarenessWeights awareness;
  std::span<const double> covariate_weights;
  std::span<const AttentionNode> nodes;

  [[nodiscard]] Index group_fields() const { return kGroupFields + std::ssize(covariate_weights); }
  [[nodiscard]] Index coefficients() const {
    return kFirstCovariate + std::ssize(covariate_weights);
  }
};

// One number for each record of a block.
struct alignas(sizeof(double) * kBlockRecords) Lanes {
  std::array<double, kBlockRecords> of;
};

struct BlockTask {
  const ChoiceModel* model;
  const Block* block;
  Lanes* scratch;        // scratch_size() of them
  Lanes* terms;          // out: the log-likelihood, then its derivative in each coefficient
  Lanes* probabilities;  // out, unless null: no coupon, then each axis
};

inline Index scratch_size(const Shape& shape, const ChoiceModel& model) {
  constexpr Index kPerGroup = 16;
  constexpr Index kPerSubwallet = 7;
  constexpr Index kPerCount = 7;
  const Index for_choice = (model.group_fields() + kPerGroup) * shape.groups + 4 * kMaxLanes;
  if (!model.switches.unaware && shape.lattice) return for_choice;
  if (shape.subwallets == 0) {
    return for_choice + shape.table_size + kPerGroup * shape.groups + Index{2} * kLaplaceNodes;
  }
  return for_choice + shape.table_size + kPerSubwallet * shape.subwallets +
         kPerCount * (shape.most_coupons + 1) + std::ssize(model.nodes);
}

}  // namespace couponx::kernels
