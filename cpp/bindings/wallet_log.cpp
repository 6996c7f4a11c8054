#include "bindings/wallet_log.hpp"

#include <algorithm>

namespace couponx::bindings {
namespace {

void check_record(const WalletLog& log, Index record, const OwnedCategories& categories) {
  const Index traveler = log.traveler[record];
  require(traveler >= 0 && 3 * traveler + 2 < std::ssize(log.profiles), "unknown traveler");
  require(
      record == 0 || traveler != log.traveler[record - 1] || log.day[record - 1] <= log.day[record],
      "a traveler's records must be in time order");
  Group previous;
  for (Index index = log.first_group[record]; index < log.first_group[record + 1]; ++index) {
    const Group group = log.group_at(index);
    require(in_range(group), "a group is out of range");
    require(previous.key() < group.key(), "a wallet must be in canonical order");
    categories.check_scopes({&group, 1});
    previous = group;
  }
}

}  // namespace

OwnedWalletLog::OwnedWalletLog(const Array<Index>& first_group, const Array<Index>& traveler,
                               const Array<Index>& day, const Array<double>& value,
                               const Array<double>& min_spend, const Array<double>& percent,
                               const Array<Index>& days_left, const Array<Index>& count,
                               const Array<double>& days_since_seen, const Array<double>& profiles,
                               const Array<Index>& scope, const Array<double>& uses,
                               const Array<bool>& auto_apply, const Array<bool>& is_public,
                               const py::object& categories, const Array<Index>& category)
    : categories_(categories, profiles.size() / 3),
      log_{view(first_group),     view(traveler),  view(day),           view(value),
           view(min_spend),       view(percent),   view(days_left),     view(count),
           view(days_since_seen), view(profiles),  view(scope),         view(uses),
           view(auto_apply),      view(is_public), categories_.table(), view(category)},
      arrays_(py::make_tuple(first_group, traveler, day, value, min_spend, percent, days_left,
                             count, days_since_seen, profiles, scope, uses, auto_apply, is_public,
                             category)) {
  require(std::ssize(log_.first_group) == log_.size() + 1 && std::ssize(log_.day) == log_.size() &&
              (category.size() == 0 || category.size() == log_.size()),
          "the record columns differ in length");
  for (const std::size_t size : {log_.min_spend.size(), log_.percent.size(), log_.days_left.size(),
                                 log_.count.size(), log_.days_since_seen.size()}) {
    require(size == log_.value.size(), "the group columns differ in length");
  }
  for (const Index size : {scope.size(), uses.size(), auto_apply.size(), is_public.size()}) {
    require(size == 0 || size == groups(), "the group columns differ in length");
  }
  require(log_.first_group.front() == 0 && log_.first_group.back() == groups() &&
              std::ranges::is_sorted(log_.first_group),
          "the records do not divide the groups");
  for (Index record = 0; record < log_.size(); ++record) check_record(log_, record, categories_);
}

TableLayout OwnedWalletLog::layout(const Array<Index>& samples,
                                   const Array<double>& table_fare) const {
  require(table_fare.size() == 0 || table_fare.size() == log_.size(),
          "table_fare must have an entry for each record");
  constexpr double kMaxTable = 0x1p30;
  require(samples.size() == log_.size(), "samples must have an entry for each record");
  for (Index record = 0; record < log_.size(); ++record) {
    const Index sample = samples.data()[record];
    if (sample == kMeanFieldTable && table_fare.size() > 0) continue;
    require(sample >= 0 &&
                (sample > 0 ? static_cast<double>(sample) : log_.subwallets(record)) <= kMaxTable,
            "a table is too large");
  }
  return {log_, view(samples), view(table_fare)};
}

}  // namespace couponx::bindings
