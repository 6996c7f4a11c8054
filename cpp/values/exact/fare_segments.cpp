#include "values/exact/fare_segments.hpp"

#include <algorithm>

namespace couponx {

void FareSegments::start(WalletView wallet, const Traveler& traveler) {
  scopes_ = traveler.categories.scopes;
  classify_trips(wallet, traveler.categories, classes_);
  breakpoints_.clear();
  for (const Group& group : wallet) {
    for (const double fare : {group.terms.min_spend, group.terms.pays_in_full_from()}) {
      const auto place = breakpoints_.begin() + place_of(fare);
      if (place != breakpoints_.end() && place->fare == fare) continue;
      breakpoints_.insert(place,
                          {fare, traveler.fares.at_least(fare), traveler.fares.capped_mean(fare)});
    }
  }
}

void FareSegments::describe(kernels::ValueStep& step) {
  segments_.clear();
  members_.clear();
  for (const auto [category, share] : classes_) {
    spans_.clear();
    for (int kind = 0; kind < std::ssize(step.kinds); ++kind) {
      const Terms& terms = step.kinds[kind].terms;
      if (!scopes_.covers(terms.scope, category)) continue;
      spans_.push_back({kind, place_of(terms.min_spend), place_of(terms.pays_in_full_from())});
    }
    add_segments(share);
  }
  step.segments = segments_;
  step.members = members_.data();
}

int FareSegments::place_of(double fare) const {
  return static_cast<int>(std::ranges::lower_bound(breakpoints_, fare, {}, &Breakpoint::fare) -
                          breakpoints_.begin());
}

void FareSegments::add_segments(double share) {
  cuts_.clear();
  for (const Span& span : spans_) cuts_.insert(cuts_.end(), {span.first, span.full});
  std::ranges::sort(cuts_);
  cuts_.erase(std::ranges::unique(cuts_).begin(), cuts_.end());

  for (std::size_t i = 0; i < cuts_.size(); ++i) {
    for (const Span& span : spans_) {
      if (span.full == cuts_[i]) members_.push_back(span.kind);
    }
    const auto flats_end = static_cast<int>(members_.size());
    for (const Span& span : spans_) {
      if (span.first <= cuts_[i] && cuts_[i] < span.full) members_.push_back(span.kind);
    }
    const Breakpoint& low = breakpoints_[cuts_[i]];
    const Breakpoint& high = breakpoints_[cuts_[std::min(i + 1, cuts_.size() - 1)]];
    segments_.push_back({.low = low.fare,
                         .high = high.fare,
                         .low_mean = low.capped_mean,
                         .high_mean = high.capped_mean,
                         .at_least = low.at_least,
                         .share = share,
                         .flats_end = flats_end,
                         .ramps_end = static_cast<int>(members_.size()),
                         .opens_class = i == 0});
  }
}

}  // namespace couponx
