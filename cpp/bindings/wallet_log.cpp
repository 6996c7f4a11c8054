#include "bindings/wallet_log.hpp"

#include <algorithm>
#include <tuple>

namespace couponx::bindings {
namespace {

constexpr Index kMaxCoupons = 10'000;
constexpr Index kMaxDays = 1'000'000;

void check_record(const WalletLog& log, Index record) {
  const Index traveler = log.traveler[record];
  require(traveler >= 0 && 3 * traveler + 2 < std::ssize(log.profiles), "unknown traveler");
  require(
      record == 0 || traveler != log.traveler[record - 1] || log.day[record - 1] <= log.day[record],
      "a traveler's records must be in time order");
  for (Index group = log.first_group[record]; group < log.first_group[record + 1]; ++group) {
    require(log.count[group] >= 1 && log.count[group] <= kMaxCoupons && log.days_left[group] >= 0 &&
                log.days_left[group] <= kMaxDays && log.value[group] > 0 &&
                log.min_spend[group] >= 0 && log.percent[group] > 0,
            "a group is out of range");
    require(group == log.first_group[record] ||
                std::tuple(log.terms(group - 1), log.days_left[group - 1]) <
                    std::tuple(log.terms(group), log.days_left[group]),
            "a wallet must be in canonical order");
  }
}

}  // namespace

OwnedWalletLog::OwnedWalletLog(const Array<Index>& first_group, const Array<Index>& traveler,
                               const Array<Index>& day, const Array<double>& value,
                               const Array<double>& min_spend, const Array<double>& percent,
                               const Array<Index>& days_left, const Array<Index>& count,
                               const Array<double>& days_since_seen, const Array<double>& profiles)
    : log_{view(first_group), view(traveler),  view(day),   view(value),           view(min_spend),
           view(percent),     view(days_left), view(count), view(days_since_seen), view(profiles)},
      arrays_(py::make_tuple(first_group, traveler, day, value, min_spend, percent, days_left,
                             count, days_since_seen, profiles)) {
  require(std::ssize(log_.first_group) == log_.size() + 1 && std::ssize(log_.day) == log_.size(),
          "the record columns differ in length");
  for (const std::size_t size : {log_.min_spend.size(), log_.percent.size(), log_.days_left.size(),
                                 log_.count.size(), log_.days_since_seen.size()}) {
    require(size == log_.value.size(), "the group columns differ in length");
  }
  require(log_.first_group.front() == 0 && log_.first_group.back() == groups() &&
              std::ranges::is_sorted(log_.first_group),
          "the records do not divide the groups");
  for (Index record = 0; record < log_.size(); ++record) check_record(log_, record);
}

void OwnedWalletLog::check_samples(const Array<Index>& samples) const {
  constexpr double kMaxTable = 0x1p30;
  require(samples.size() == log_.size(), "samples must have an entry for each record");
  for (Index record = 0; record < log_.size(); ++record) {
    const Index sample = samples.data()[record];
    require(sample >= 0 &&
                (sample > 0 ? static_cast<double>(sample) : log_.subwallets(record)) <= kMaxTable,
            "a table is too large");
  }
}

}  // namespace couponx::bindings
