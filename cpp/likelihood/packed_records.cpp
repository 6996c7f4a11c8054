#include "likelihood/packed_records.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "base/hashing.hpp"

namespace couponx {
namespace {

// For an exact table, twice each axis's count, plus one if it has a slab;
// (−samples, groups, coupons) for a sampled one; and (0, axes, usable axes) for a mean-field one.
using ShapeKey = std::vector<Index>;

struct HashKey {
  std::size_t operator()(const ShapeKey& key) const {
    std::uint64_t hash = 0;
    for (const Index part : key) hash = hash * kGoldenRatio + part;
    return mix(hash);
  }
};

Index sum(std::span<const Index> counts) { return std::reduce(counts.begin(), counts.end()); }

void find_key(const ChoiceLog& log, Index record, ShapeKey& key) {
  const std::span<const Index> counts = log.wallets.part(log.wallets.count, record);
  if (log.samples[record] > 0) {
    key = {-log.samples[record], std::ssize(counts), sum(counts)};
    return;
  }
  log.order_axes(record, key);
  if (log.samples[record] == kMeanFieldTable) {
    key = {0, std::ssize(key), log.usable_groups(record)};
    return;
  }
  const Index first = log.wallets.first_group[record];
  for (Index& axis : key) axis = 2 * counts[axis] + (log.has_slab(first + axis) ? 1 : 0);
}

kernels::Shape shape_of(const ChoiceLog& log, Index record, ShapeKey key) {
  kernels::Shape shape{.table_size = log.size(record)};
  if (log.samples[record] > 0) {
    shape.subwallets = -key[0];
    shape.groups = key[1];
    shape.most_coupons = key[2];
    return shape;
  }
  if (log.samples[record] == kMeanFieldTable) {
    shape.groups = key[1];
    shape.usable = key[2];
    return shape;
  }
  shape.groups = std::ssize(key);
  for (Index axis = 0; axis < shape.groups; ++axis) {
    shape.slabs |= static_cast<std::uint32_t>(key[axis] % 2) << axis;
    key[axis] /= 2;
  }
  shape.most_coupons = sum(key);
  shape.subwallets = shape.lattice.emplace(key).size();
  return shape;
}

void write_row(const ChoiceLog& log, Index record, std::span<const Index> group_of_axis,
               double* row) {
  const double fare = log.fare[record];
  row[0] = log.chosen[record] == kernels::kStacked ? kernels::kStacked : kernels::kUnused;
  const Index category = log.wallets.category_of(record);
  double* field = row + 1;
  for (Index axis = 0; axis < std::ssize(group_of_axis); ++axis) {
    if (group_of_axis[axis] == log.chosen[record]) row[0] = static_cast<double>(axis);
    const Index group = log.wallets.first_group[record] + group_of_axis[axis];
    field[kernels::kDiscount] =
        log.wallets.eligible(group, fare, category) ? log.wallets.terms(group).discount(fare) : -1;
    field[kernels::kFace] = log.face[group];
    field[kernels::kCost] = log.cost[group];
    field[kernels::kDaysSinceSeen] = log.wallets.days_since_seen[group];
    field = std::copy_n(log.covariates.begin() + group * log.covariate_count, log.covariate_count,
                        field + kernels::kGroupFields);
  }
}

}  // namespace

PackedRecords::PackedRecords(const ChoiceLog& log, Workers& workers)
    : record_at_(log.wallets.size()), rank_of_(log.wallets.size()), table_at_(log.wallets.size()) {
  const std::vector<Index> bucket_of = sort_into_buckets(log);
  Index cell_count = 0;
  for (Bucket& bucket : buckets_) {
    bucket.row_size = 1 + bucket.shape.groups * (kernels::kGroupFields + log.covariate_count);
    bucket.first_cell = cell_count;
    cell_count += (bucket.end_rank - bucket.first_rank) * bucket.row_size;
  }
  cells_ = std::make_unique_for_overwrite<double[]>(cell_count + kernels::kMaxLanes);
  std::fill_n(&cells_[cell_count], kernels::kMaxLanes, 0.0);

  workers.run_ranges(log.wallets.size(), 8192, [&](Index first, Index end) {
    std::vector<Index> group_of_axis;
    for (Index record = first; record < end; ++record) {
      const Index rank = rank_of_[record];
      record_at_[rank] = record;
      table_at_[rank] = &log.tables[log.table_start[record]];
      log.order_axes(record, group_of_axis);
      write_row(log, record, group_of_axis, &cells_[cell(buckets_[bucket_of[record]], rank)]);
    }
  });
}

// Sets the buckets and each record's rank, and returns each record's bucket.
std::vector<Index> PackedRecords::sort_into_buckets(const ChoiceLog& log) {
  std::unordered_map<ShapeKey, Index, HashKey> known;
  std::vector<Bucket> found;
  std::vector<Index> bucket_of(log.wallets.size());
  ShapeKey key;
  for (Index record = 0; record < log.wallets.size(); ++record) {
    find_key(log, record, key);
    const auto [entry, is_new] = known.try_emplace(key, std::ssize(found));
    if (is_new) found.push_back({shape_of(log, record, key)});
    bucket_of[record] = entry->second;
    rank_of_[record] = found[entry->second].end_rank++;
  }

  std::vector<Index> order(found.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index i) { return -found[i].shape.table_size; });
  std::vector<Index> place(found.size());
  for (const Index i : order) {
    place[i] = std::ssize(buckets_);
    found[i].first_rank = buckets_.empty() ? 0 : buckets_.back().end_rank;
    found[i].end_rank += found[i].first_rank;
    buckets_.push_back(std::move(found[i]));
  }
  for (Index record = 0; record < log.wallets.size(); ++record) {
    bucket_of[record] = place[bucket_of[record]];
    rank_of_[record] += buckets_[bucket_of[record]].first_rank;
  }
  return bucket_of;
}

}  // namespace couponx
