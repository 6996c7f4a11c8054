#include "market/histories.hpp"

#include <unordered_map>

#include "base/hashing.hpp"
#include "kernels/market/dispatch.hpp"
#include "market/credit.hpp"
#include "market/messages.hpp"
#include "market/tabulation.hpp"

namespace couponx::market {
namespace {

// A day enters the likelihood nearly linearly, so a small sample serves. A choice enters by its
// log.
constexpr Effort kDayEffort{36, 16};
constexpr Effort kChoiceEffort{128, 48};

class Tabulator {
 public:
  Tabulator(const HistoryLog& log, const Setting& setting, Histories::Block& block,
            Workers& workers)
      : log_(log), setting_(setting), block_(block), subwallets_(setting, workers) {}

  void step(Step step, const Moment& moment) {
    if (step.kind == Step::kIdle && step.turn > 0 && !setting_.repeats) step.kind = Step::kRest;
    if ((step.kind == Step::kIdle || step.kind == Step::kOrder) && !moment.holdings.empty()) {
      step.entry = lift_entry(moment);
      step.messages = message_entry(moment);
    }
    block_.steps.push_back(step);
  }

  void choice(Index order, Index holding, const Moment& moment) {
    occasion_.assign(setting_, moment);
    const TripKind trip{log_.fare[order], log_.category[order], 1};
    const Index group = holding < 0 ? holding : occasion_.group_of(holding);
    const auto usable = [&](const Group& its) {
      return discount_on(its.terms, trip, *moment.traveler) > 0;
    };
    const WalletView wallet = occasion_.wallet();
    if (group < 0 ? std::ranges::none_of(wallet, usable) : !usable(wallet[group])) return;
    subwallets_.assign(occasion_, kChoiceEffort, occasion_.key() ^ bits_of(trip.fare),
                       block_.choices.noticing);
    block_.steps.push_back(
        {.kind = Step::kChoice, .entry = static_cast<std::int32_t>(block_.choices.choices.size())});
    add_choice(setting_.switches, occasion_, subwallets_, trip, group, block_.choices);
  }

 private:
  std::int32_t lift_entry(const Moment& moment) {
    occasion_.assign(setting_, moment);
    if (occasion_.wallet().empty()) return kNone;
    const auto [found, is_new] = lifts_.try_emplace(occasion_.key(), lifts_.size());
    if (is_new) {
      subwallets_.assign(occasion_, kDayEffort, occasion_.key(), block_.lifts.noticing);
      kinds_.assign(occasion_);
      add_gains(occasion_, subwallets_, kinds_.all(), block_.lifts);
      sampled_.push_back(subwallets_.sampled());
    }
    block_.sampled += Index{sampled_[found->second]};
    return found->second;
  }

  std::int32_t message_entry(const Moment& moment) {
    describe_messages(setting_, moment, rows_);
    const auto [found, is_new] = messages_.try_emplace(hash_floats(rows_, 0), messages_.size());
    if (is_new) {
      block_.messages.insert(block_.messages.end(), rows_.begin(), rows_.end());
      block_.first_message.push_back(std::ssize(block_.messages));
    }
    return found->second;
  }

  const HistoryLog& log_;
  const Setting& setting_;
  Histories::Block& block_;
  Subwallets subwallets_;
  Occasion occasion_;
  TripKinds kinds_;
  std::vector<float> rows_;
  std::vector<bool> sampled_;  // by lift
  std::unordered_map<std::uint64_t, std::int32_t> lifts_;
  std::unordered_map<std::uint64_t, std::int32_t> messages_;
};

void release_spare_memory(Histories::Block& block) {
  for (NoticingTable* table : {&block.lifts.noticing, &block.choices.noticing}) {
    table->salience.shrink_to_fit();
    table->draws.shrink_to_fit();
    table->log_base.shrink_to_fit();
  }
  block.steps.shrink_to_fit();
  block.lifts.gains.shrink_to_fit();
  block.choices.offers.shrink_to_fit();
  block.messages.shrink_to_fit();
}

// One thread's working memory.
struct Workspace {
  Factors lifts;
  Factors choices;
  MessageFactors messages;
  std::vector<Causes> causes;
  std::vector<double> scratch;

  void assign(const Model& model, bool views_logged, const Histories::Block& block) {
    active_kernels().lifts(model, block.lifts, lifts);
    active_kernels().choices(model, block.choices, choices);
    const Index entries = model.nudges() ? std::ssize(block.first_message) - 1 : 0;
    messages.values.resize(entries);
    messages.slopes.resize(entries * model.slots.habit);
    for (Index i = 0; i < entries; ++i) {
      const Index first = block.first_message[i];
      const auto rows =
          std::span(block.messages).subspan(first, block.first_message[i + 1] - first);
      messages.values[i] =
          message_factor(model, views_logged, rows, &messages.slopes[i * model.slots.habit]);
    }
  }
};

template <class T>
std::span<T> row_of(std::span<T> rows, Index row, Index size) {
  return rows.empty() ? rows : rows.subspan(row * size, size);
}

}  // namespace

Histories::Histories(HistoryLog log, Setting setting, std::vector<Index> members, Workers& workers)
    : log_(std::move(log)),
      setting_(std::move(setting)),
      members_(std::move(members)),
      blocks_((size() + kBlock - 1) / kBlock) {
  const Holders& holders = log_.holders;
  endings_ = {std::vector<double>(holders.lots.size()), std::vector<Index>(holders.lots.size()),
              std::vector<Index>(holders.travelers.size()),
              std::vector<Index>(holders.travelers.size()),
              std::vector<Index>(holders.travelers.size())};
  workers.run_ranges(size(), kBlock, [&](Index first, Index end) {
    Block& block = blocks_[first / kBlock];
    Tabulator tabulator(log_, setting_, block, workers);
    DayByDay days(log_, tabulator);
    for (const Index traveler : std::span(members_).subspan(first, end - first)) {
      days.read(traveler);
      block.first_step.push_back(std::ssize(block.steps));
      Index lot = holders.first_lot[traveler];
      for (const Holding& holding : days.holdings()) {
        endings_.left[lot] = holding.left;
        endings_.seen_on[lot++] = holding.seen_on;
      }
      endings_.redemptions[traveler] = days.redemptions();
      endings_.days_since_trip[traveler] = days.days_since_trip();
      endings_.recent_trips[traveler] = days.recent_trips();
    }
    release_spare_memory(block);
  });
}

std::pair<Index, Index> Histories::count_sampled() const {
  Index sampled = 0;
  Index all = 0;
  for (const Block& block : blocks_) {
    sampled += block.sampled;
    all += std::ranges::count_if(block.steps, [](const Step& step) { return step.entry != kNone; });
  }
  return {sampled, all};
}

void Histories::evaluate(const Model& model, Index first, Index end, const Evaluation& out,
                         Workers& workers) const {
  std::vector<Workspace> workspaces(workers.threads());
  workers.run((end - first + kBlock - 1) / kBlock, [&](Index task, int thread) {
    const Block& block = blocks_[first / kBlock + task];
    Workspace& own = workspaces[thread];
    own.assign(model, setting_.views_logged(), block);
    for (Index i = 0; i + 1 < std::ssize(block.first_step); ++i) {
      const Index row = task * kBlock + i;
      const auto steps =
          std::span(block.steps)
              .subspan(block.first_step[i], block.first_step[i + 1] - block.first_step[i]);
      if (!out.credits.empty()) {
        own.causes.resize(std::ranges::count(steps, Step::kOrder, &Step::kind));
      }
      const Posterior posterior = active_kernels().forward(
          {&model, &own.lifts, &own.choices, model.nudges() ? &own.messages : nullptr, steps,
           row_of(out.gradient, row, model.slots.size), own.causes, &own.scratch,
           log_.pace[members_[first + row]]});
      out.loglik[row] = posterior.loglik;
      for (Index a = 0; a < kStates && !out.states.empty(); ++a) {
        std::ranges::copy(posterior.state[a], &out.states[(row * kStates + a) * kLevels]);
      }
      if (out.credits.empty()) continue;
      Credit credit(log_.holders, setting_, model, own.causes, out.weights[row], out.credits);
      DayByDay(log_, credit).read(members_[first + row]);
      for (const Causes& causes : own.causes) {
        out.habit_trips[row] += out.weights[row] * causes.habit;
      }
    }
  });
}

}  // namespace couponx::market
