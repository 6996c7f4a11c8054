#include "likelihood/likelihood.hpp"

#include <algorithm>
#include <bit>
#include <memory>
#include <numeric>
#include <utility>

#include "kernels/dispatch.hpp"

namespace couponx {
namespace {

using kernels::kBlockRecords;
using kernels::Lanes;

// In rough nanoseconds.
constexpr Index kWorkPerTask = 150'000;
Index block_work(const kernels::Shape& shape) {
  return 60 + 30 * shape.groups + 200 * shape.usable +
         shape.subwallets * (8 + shape.groups * (shape.lattice ? 1 : 8));
}

kernels::ChoiceModel model_of(const Point& point, std::span<const AttentionNode> nodes) {
  const std::span<const double> at = point.coefficients;
  return {point.switches, UtilityWeights::from(at), AwarenessWeights::from(at),
          at.subspan(kFirstCovariate), nodes};
}

double total(std::span<const Lanes> parts, Index first, Index step) {
  double sum = 0;
  for (Index i = first; i < std::ssize(parts); i += step) {
    sum += std::accumulate(parts[i].of.begin(), parts[i].of.end(), 0.0);
  }
  return sum;
}

}  // namespace

// One thread's working memory, and the results of the block that it ran last.
class Likelihood::BlockRunner {
 public:
  void prepare(const kernels::Shape& shape, const kernels::ChoiceModel& model,
               bool with_probabilities) {
    const Index terms = 1 + model.coefficients();
    const Index options = 1 + shape.groups;
    if (const Index needed = terms + options + scratch_size(shape, model); needed > capacity_) {
      memory_.reset();
      memory_ = std::make_unique_for_overwrite<Lanes[]>(needed);
      capacity_ = needed;
      // A kernel leaves alone the terms that its spec lacks.
      std::fill_n(memory_.get(), terms, Lanes{});
    }
    block_.shape = &shape;
    task_ = {&model, &block_, &memory_[terms + options], memory_.get(),
             with_probabilities ? &memory_[terms] : nullptr};
  }

  void run(const PackedRecords& packed, const Schedule& schedule, const Run& run, Index first) {
    block_.records = static_cast<int>(std::min<Index>(kBlockRecords, run.end - first));
    const Index last = run.end - 1;
    for (int lane = 0; lane < kBlockRecords; ++lane) {
      ranks_[lane] = schedule.rank(std::min(first + lane, last));
      block_.rows[lane] = packed.row(*run.bucket, ranks_[lane]);
    }
    for (int lane = 0; lane < kBlockRecords; ++lane) {
      const Index next = schedule.rank(std::min(first + lane + kBlockRecords, last));
      __builtin_prefetch(packed.row(*run.bucket, next));
      block_.tables[lane] = packed.table(ranks_[lane]);
      if (!task_.model->switches.unaware) continue;
      block_.next_tables[lane] = packed.table(next);
      __builtin_prefetch(block_.next_tables[lane]);
    }
    const unsigned in_block = (1U << block_.records) - 1;
    for (unsigned redo = kernels::active().likelihood(task_) & in_block; redo != 0;
         redo &= redo - 1) {
      kernels::extended_likelihood(task_, std::countr_zero(redo));
    }
  }

  [[nodiscard]] int size() const { return block_.records; }
  [[nodiscard]] Index rank(int lane) const { return ranks_[lane]; }
  // The option taken: 0 for no coupon, −1 for several, else one more than its axis.
  [[nodiscard]] Index chosen(int lane) const {
    return static_cast<Index>(block_.rows[lane][0]) + 1;
  }
  [[nodiscard]] Index options() const { return 1 + block_.shape->groups; }
  [[nodiscard]] const Lanes& term(Index index) const { return task_.terms[index]; }
  [[nodiscard]] const Lanes& probability(Index option) const { return task_.probabilities[option]; }

 private:
  std::unique_ptr<Lanes[]> memory_;
  Index capacity_ = 0;
  kernels::Block block_{};
  kernels::BlockTask task_{};
  std::array<Index, kBlockRecords> ranks_{};
};

Likelihood::Likelihood(const ChoiceLog& log, Workers& workers)
    : log_(log), packed_(log, workers), everything_(schedule({})) {}

std::vector<Index> Likelihood::blocks() const {
  std::vector<Index> records;
  for (const PackedRecords::Bucket& bucket : packed_.buckets()) {
    for (Index rank = bucket.first_rank; rank < bucket.end_rank; ++rank) {
      records.push_back(packed_.record_at(rank));
    }
    while (records.size() % kBlockRecords != 0) records.push_back(-1);
  }
  return records;
}

Likelihood::Schedule Likelihood::schedule(std::vector<Index> ranks) const {
  Schedule made{std::move(ranks), {}};
  Index room = 0;
  Index first = 0;
  for (const PackedRecords::Bucket& bucket : packed_.buckets()) {
    Index end = made.ranks.empty() ? bucket.end_rank : first;
    while (end < std::ssize(made.ranks) && made.ranks[end] < bucket.end_rank) ++end;
    const Index work = block_work(bucket.shape);
    while (first < end) {
      if (room <= 0) {
        made.tasks.emplace_back();
        room = kWorkPerTask;
      }
      const Index blocks = std::min(room / work + 1, (end - first - 1) / kBlockRecords + 1);
      const Index last = std::min(end, first + blocks * kBlockRecords);
      made.tasks.back().push_back({&bucket, std::exchange(first, last), last});
      room -= blocks * work;
    }
  }
  return made;
}

template <class Visit>
void Likelihood::for_each_block(const Schedule& schedule, const Point& at, bool with_probabilities,
                                Workers& workers, const Visit& visit) const {
  std::vector<AttentionNode> nodes;
  if (at.switches.shared_attention) nodes = attention_nodes(at.coefficients[kAwareSpread]);
  const kernels::ChoiceModel model = model_of(at, nodes);
  // Apart, so that threads do not write to one cache line.
  struct alignas(128) Own {
    BlockRunner runner;
  };
  std::vector<Own> own(workers.threads());
  workers.run(std::ssize(schedule.tasks), [&](Index task, int thread) {
    BlockRunner& runner = own[thread].runner;
    for (const Run& run : schedule.tasks[task]) {
      runner.prepare(run.bucket->shape, model, with_probabilities);
      for (Index first = run.first; first < run.end; first += kBlockRecords) {
        runner.run(packed_, schedule, run, first);
        visit(task, runner);
      }
    }
  });
}

std::vector<double> Likelihood::sum(const Schedule& schedule, const Point& at,
                                    std::span<const double> weights, Workers& workers) const {
  const Index terms = term_count();
  std::vector<Lanes> task_sums(schedule.tasks.size() * terms);
  for_each_block(schedule, at, false, workers, [&](Index task, const BlockRunner& block) {
    Lanes weight{};
    for (int lane = 0; lane < block.size(); ++lane) {
      weight.of[lane] = weights.empty() ? 1 : weights[packed_.record_at(block.rank(lane))];
    }
    const auto add = [&](int lanes) {
      for (Index term = 0; term < terms; ++term) {
        const Lanes found = block.term(term);
        Lanes& so_far = task_sums[task * terms + term];
        for (int lane = 0; lane < lanes; ++lane) {
          so_far.of[lane] += weight.of[lane] * found.of[lane];
        }
      }
    };
    // A constant count lets the compiler vectorise the usual case.
    block.size() == kBlockRecords ? add(kBlockRecords) : add(block.size());
  });
  std::vector<double> sums(terms);
  for (Index term = 0; term < terms; ++term) sums[term] = total(task_sums, term, terms);
  return sums;
}

std::vector<double> Likelihood::sum(const Point& at, std::span<const double> weights,
                                    Workers& workers) const {
  return sum(everything_, at, weights, workers);
}

std::vector<double> Likelihood::sum(const Point& at, std::span<const double> weights,
                                    std::span<const Index> records, Workers& workers) const {
  if (records.empty()) return std::vector<double>(term_count());
  std::vector<Index> ranks(records.size());
  std::ranges::transform(records, ranks.begin(),
                         [&](Index record) { return packed_.rank_of(record); });
  std::ranges::sort(ranks);
  return sum(schedule(std::move(ranks)), at, weights, workers);
}

void Likelihood::terms(const Point& at, std::span<const Index> wanted, std::span<double> rows,
                       Workers& workers) const {
  for_each_block(everything_, at, false, workers, [&](Index, const BlockRunner& block) {
    for (int lane = 0; lane < block.size(); ++lane) {
      double* cell = rows.data() + packed_.record_at(block.rank(lane)) * std::ssize(wanted);
      for (const Index term : wanted) *cell++ = block.term(term).of[lane];
    }
  });
}

void Likelihood::predict(const Point& at, std::span<double> no_coupon, std::span<double> coupon,
                         Workers& workers) const {
  for_each_block(everything_, at, true, workers, [&](Index, const BlockRunner& block) {
    std::vector<Index> group_of_axis;
    for (int lane = 0; lane < block.size(); ++lane) {
      const Index record = packed_.record_at(block.rank(lane));
      no_coupon[record] = block.probability(0).of[lane];
      log_.order_axes(record, group_of_axis);
      const std::span<double> its = log_.wallets.part(coupon, record);
      std::ranges::fill(its, 0);
      for (Index axis = 0; axis < std::ssize(group_of_axis); ++axis) {
        its[group_of_axis[axis]] = block.probability(1 + axis).of[lane];
      }
    }
  });
}

std::pair<double, double> Likelihood::measures(const Point& at, std::span<const double> weights,
                                               Workers& workers) const {
  std::vector<Lanes> correct(everything_.tasks.size());
  std::vector<Lanes> redeeming(everything_.tasks.size());
  for_each_block(everything_, at, true, workers, [&](Index task, const BlockRunner& block) {
    for (int lane = 0; lane < block.size(); ++lane) {
      double chosen = block.probability(std::max<Index>(block.chosen(lane), 0)).of[lane];
      if (block.chosen(lane) < 0) {
        // A stacked order is taken to include the likeliest coupon.
        chosen = 0;
        for (Index option = 1; option < block.options(); ++option) {
          chosen = std::max(chosen, block.probability(option).of[lane]);
        }
      }
      int likelier = 0;
      int as_likely = 0;
      for (Index option = 0; option < block.options(); ++option) {
        likelier += block.probability(option).of[lane] > chosen ? 1 : 0;
        as_likely += block.probability(option).of[lane] == chosen ? 1 : 0;
      }
      const double weight = weights.empty() ? 1 : weights[packed_.record_at(block.rank(lane))];
      // Options that tie for likeliest share the credit.
      correct[task].of[lane] += likelier == 0 ? weight / std::max(as_likely, 1) : 0;
      redeeming[task].of[lane] += weight * (1 - block.probability(0).of[lane]);
    }
  });
  return {total(correct, 0, 1), total(redeeming, 0, 1)};
}

}  // namespace couponx
