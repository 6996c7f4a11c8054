// What each of several models expects of a wallet on one day, remembered for wallets that recur.
#pragma once

#include <unordered_map>

#include "market/tabulation.hpp"

namespace couponx::market {

// Given a trip: the chance that it spends a coupon of one group, and the mean discount from that.
struct Spend {
  ByLevel chance{};
  ByLevel discount{};
};

struct Response {
  std::vector<ByLevel> lifts;  // by model: the factor on the odds of a trip
  std::vector<Spend> spends;   // by model, then by group
};

class Responses {
 public:
  Responses(const Setting& setting, std::span<const Model> models, Workers& workers)
      : setting_(setting), models_(models), subwallets_(setting, workers) {}

  // Valid until the next call.
  const Response& to(const Occasion& occasion);

 private:
  void tabulate(const Occasion& occasion);
  void respond(const Model& model, Index groups, Response& response);

  const Setting& setting_;
  std::span<const Model> models_;
  Subwallets subwallets_;
  TripKinds kinds_;
  ChoiceTable table_;
  std::vector<Index> automatic_;  // by kind of trip: the group that checkout spends, or −1
  std::vector<Reaction> reactions_;
  std::vector<std::array<ByNode, 2>> spends_;  // by group: the chance and the discount
  std::unordered_map<std::uint64_t, Response> known_;
  std::size_t remembered_ = 0;
};

}  // namespace couponx::market
