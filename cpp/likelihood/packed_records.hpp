// Records sorted by the shape of their wallet, in the rows that the likelihood kernel reads.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "kernels/likelihood_block.hpp"
#include "model/table_layout.hpp"

namespace couponx {

struct ChoiceLog : TableLayout {
  // By record.
  std::span<const double> fare;
  std::span<const Index> chosen;  // a position among the record's groups, or a kernels::Outcome
  std::span<const Index> table_start;
  // By group.
  std::span<const double> cost;
  std::span<const double> face;        // the value, unless the discount has no cap
  std::span<const double> covariates;  // `covariate_count` for each
  Index covariate_count = 0;

  std::span<const double> tables;
};

// A record's rank is its place in the order by shape.
class PackedRecords {
 public:
  struct Bucket {
    kernels::Shape shape;
    Index first_rank = 0;
    Index end_rank = 0;
    Index first_cell = 0;
    Index row_size = 0;
  };

  PackedRecords(const ChoiceLog& log, Workers& workers);

  // The most costly shapes come first.
  [[nodiscard]] std::span<const Bucket> buckets() const { return buckets_; }
  [[nodiscard]] Index record_at(Index rank) const { return record_at_[rank]; }
  [[nodiscard]] Index rank_of(Index record) const { return rank_of_[record]; }
  [[nodiscard]] const double* table(Index rank) const { return table_at_[rank]; }
  [[nodiscard]] const double* row(const Bucket& bucket, Index rank) const {
    return &cells_[cell(bucket, rank)];
  }

 private:
  static Index cell(const Bucket& bucket, Index rank) {
    return bucket.first_cell + (rank - bucket.first_rank) * bucket.row_size;
  }
  std::vector<Index> sort_into_buckets(const ChoiceLog& log);

  std::vector<Bucket> buckets_;
  std::vector<Index> record_at_;
  std::vector<Index> rank_of_;
  std::vector<const double*> table_at_;
  std::unique_ptr<double[]> cells_;
};

}  // namespace couponx
