// Travelers' histories, tabulated once, and the likelihood of each under a model.
#pragma once

#include "base/threads.hpp"
#include "market/day_by_day.hpp"

namespace couponx::market {

// Any of these may be empty. The first three have a row for each traveler of the blocks asked for.
struct Evaluation {
  std::span<double> loglik;
  std::span<double> gradient{};
  std::span<double> states{};
  // By lot: the trips that its money and its message added.
  std::span<double> credits{};
  std::span<const double> weights{};  // by traveler asked for, on their credits
  std::span<double> habit_trips{};    // likewise: the trips that earlier ones added
};

// Where the histories end.
struct Endings {
  std::vector<double> left;  // by lot
  std::vector<Index> seen_on;
  std::vector<Index> redemptions;  // by traveler
  std::vector<Index> days_since_trip;
  std::vector<Index> recent_trips;
};

class Histories {
 public:
  // Wallets that recur within a block are tabulated once.
  static constexpr Index kBlock = 512;

  // `members` are the travelers to take, and the order of every result by row. The log's arrays
  // must outlive this.
  Histories(HistoryLog log, Setting setting, std::vector<Index> members, Workers& workers);

  [[nodiscard]] const Setting& setting() const { return setting_; }
  [[nodiscard]] const Endings& endings() const { return endings_; }
  [[nodiscard]] Index size() const { return std::ssize(members_); }
  // The steps with a wallet whose sub-wallets were sampled, and all those with a wallet.
  [[nodiscard]] std::pair<Index, Index> count_sampled() const;

  // For the members from `first`, a multiple of kBlock, up to `end`.
  void evaluate(const Model& model, Index first, Index end, const Evaluation& out,
                Workers& workers) const;

  struct Block {
    std::vector<Index> first_step{0};
    std::vector<Step> steps;
    LiftTable lifts;
    ChoiceTable choices;
    std::vector<Index> first_message{0};
    std::vector<float> messages;
    Index sampled = 0;
  };

 private:
  HistoryLog log_;
  Setting setting_;
  std::vector<Index> members_;
  std::vector<Block> blocks_;
  Endings endings_;
};

}  // namespace couponx::market
