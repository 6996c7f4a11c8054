// The likelihood kernel over many records: blocks, threads, and sums in a fixed order.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "base/threads.hpp"
#include "likelihood/packed_records.hpp"

namespace couponx {

// A model: its switches, and its coefficients in the order of Coefficient.
struct Point {
  Switches switches;
  std::span<const double> coefficients;
};

// A record's terms are its log-likelihood and then the derivative in each coefficient. Every method
// is safe to call from several threads at once.
class Likelihood {
 public:
  // The arrays of `log` must outlive this.
  Likelihood(const ChoiceLog& log, Workers& workers);

  [[nodiscard]] const ChoiceLog& log() const { return log_; }
  [[nodiscard]] Index term_count() const { return 1 + kFirstCovariate + log_.covariate_count; }

  // The records of each block that the kernel takes at once, padded with −1 to kBlockRecords.
  [[nodiscard]] std::vector<Index> blocks() const;

  // The terms summed over all records. `weights` is by record, or empty for ones.
  std::vector<double> sum(const Point& at, std::span<const double> weights, Workers& workers) const;
  // The same over a mini-batch.
  std::vector<double> sum(const Point& at, std::span<const double> weights,
                          std::span<const Index> records, Workers& workers) const;
  // Writes a row for each record, holding the terms at the positions `wanted`.
  void terms(const Point& at, std::span<const Index> wanted, std::span<double> rows,
             Workers& workers) const;
  // Writes P(no coupon) for each record and P(c) for each group.
  void predict(const Point& at, std::span<double> no_coupon, std::span<double> coupon,
               Workers& workers) const;

  // The weighted sums of "the likeliest option was chosen" and of P(some coupon).
  std::pair<double, double> measures(const Point& at, std::span<const double> weights,
                                     Workers& workers) const;

 private:
  // Records of one shape: those at the places first..end of a schedule.
  struct Run {
    const PackedRecords::Bucket* bucket;
    Index first;
    Index end;
  };
  // The division into tasks depends on the records alone, so sums do not depend on the threads.
  struct Schedule {
    std::vector<Index> ranks;  // ascending; empty if every place is its own rank
    std::vector<std::vector<Run>> tasks;

    [[nodiscard]] Index rank(Index place) const { return ranks.empty() ? place : ranks[place]; }
  };
  class BlockRunner;

  [[nodiscard]] Schedule schedule(std::vector<Index> ranks) const;
  std::vector<double> sum(const Schedule& schedule, const Point& at,
                          std::span<const double> weights, Workers& workers) const;
  template <class Visit>
  void for_each_block(const Schedule& schedule, const Point& at, bool with_probabilities,
                      Workers& workers, const Visit& visit) const;

  ChoiceLog log_;
  PackedRecords packed_;
  Schedule everything_;
};

}  // namespace couponx
