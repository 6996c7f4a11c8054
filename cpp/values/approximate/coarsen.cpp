#include "values/approximate/coarsen.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "values/approximate/exact_worth.hpp"

namespace couponx {
namespace {

// The middles of the eighths of a standard normal.
constexpr std::array kFareScores{-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53};
// Kinds are merged only with this many neighbours in canonical order, which bounds the search.
constexpr Index kNeighbours = 6;
// Bands overrate the use of coupons that larger ones crowd out, so leaving one out is discounted.
constexpr double kHarmOfAbsence = 0.1;

// The groups that have been given one set of terms.
struct Kind {
  Terms terms;
  bool unlimited = false;
  double spent = 0;
  double coupons = 0;
  std::vector<Index> groups;
};

struct Move {
  double harm = std::numeric_limits<double>::infinity();  // for each factor of e saved in work
  Index kind = 0;
  Index other = 0;  // the kind to merge with, or the place of the group to leave out
  bool merges = false;
};

// A cap that no fare reaches would swamp distances and averages, so it is lowered to one that few
// do.
Terms within_reach(Terms terms, const Fares& fares) {
  constexpr double kTailDeviations = 4;
  const double large_fare =
      fares.median() * std::exp(fares.log_sd * (fares.log_sd + kTailDeviations));
  terms.value = terms.discount(std::max(large_fare, terms.min_spend));
  return terms;
}

class Coarsener {
 public:
  Coarsener(WalletView wallet, std::span<const double> spent, const Fares& fares)
      : wallet_(wallet) {
    constexpr double kLeastUse = 1e-9;
    for (Index g = 0; g < std::ssize(wallet); ++g) {
      spent_.push_back(std::max(spent[g], kLeastUse));
      if (!Sweep::shares_axis(wallet, g, Sweep::States::kReachable)) {
        kinds_.emplace_back().terms = within_reach(wallet[g].terms, fares);
        kinds_.back().unlimited = wallet[g].unlimited();
      }
      kinds_.back().spent += spent_[g];
      kinds_.back().coupons += static_cast<double>(wallet[g].copies());
      kinds_.back().groups.push_back(g);
    }
    for (std::size_t i = 0; i < fares_.size(); ++i) {
      fares_[i] = fares.median() * std::exp(kFareScores[i] * fares.log_sd);
    }
  }

  [[nodiscard]] CoarseWallet result() const {
    std::vector<std::pair<Group, Index>> members;
    for (const Kind& kind : kinds_) {
      for (const Index g : kind.groups) {
        members.push_back({{kind.terms, wallet_[g].days_left, wallet_[g].copies(),
                            kind.unlimited ? kUnlimited : 1},
                           g});
      }
    }
    std::ranges::sort(members);
    CoarseWallet coarse{{}, std::vector(wallet_.size(), CoarseWallet::kLeftOut)};
    for (const auto& [group, original] : members) {
      if (coarse.wallet.empty() || coarse.wallet.back().key() != group.key()) {
        coarse.wallet.push_back(group);
      } else {
        coarse.wallet.back().count += group.count;
      }
      coarse.stand_in[original] = std::ssize(coarse.wallet) - 1;
    }
    return coarse;
  }

  void simplify() {
    Move best;
    for (Index kind = 0; kind < std::ssize(kinds_); ++kind) {
      for (Index place = 0; place < std::ssize(kinds_[kind].groups); ++place) {
        const double harm = harm_of_leaving_out(kinds_[kind], kinds_[kind].groups[place]);
        if (harm < best.harm) best = {harm, kind, place, false};
      }
      for (Index other = std::max<Index>(0, kind - kNeighbours); other < kind; ++other) {
        const double harm = harm_of_merging(kinds_[kind], kinds_[other]);
        if (harm < best.harm) best = {harm, kind, other, true};
      }
    }
    Kind& kind = kinds_[best.kind];
    if (best.merges) {
      merge(kind, kinds_[best.other]);
    } else {
      leave_out(kind, best.other);
    }
    if (kind.groups.empty()) kinds_.erase(kinds_.begin() + best.kind);
  }

 private:
  // Of the mean difference in discount, over typical fares and a very large one.
  [[nodiscard]] double squared_distance(const Terms& one, const Terms& other) const {
    const auto pays = [](const Terms& terms, double fare) {
      return terms.eligible(fare) ? terms.discount(fare) : 0;
    };
    double sum = 0;
    for (const double fare : fares_) sum += std::abs(pays(one, fare) - pays(other, fare));
    const double mean = (sum + std::abs(one.value - other.value)) / (kFareScores.size() + 1);
    return mean * mean;
  }

  [[nodiscard]] double harm_of_leaving_out(const Kind& kind, Index group) const {
    const double saving = std::log(
        (kind.coupons + 1) / (kind.coupons + 1 - static_cast<double>(wallet_[group].copies())));
    return kHarmOfAbsence * spent_[group] * squared_distance(kind.terms, Terms{}) / saving;
  }

  [[nodiscard]] double harm_of_merging(const Kind& one, const Kind& other) const {
    if (one.unlimited || other.unlimited || one.terms.scope != other.terms.scope) {
      return std::numeric_limits<double>::infinity();
    }
    const double saving =
        std::log((one.coupons + 1) * (other.coupons + 1) / (one.coupons + other.coupons + 1));
    // Ward's criterion for clustering.
    const double weight = one.spent * other.spent / (one.spent + other.spent);
    return weight * squared_distance(one.terms, other.terms) / saving;
  }

  static void merge(Kind& from, Kind& into) {
    const double share = from.spent / (from.spent + into.spent);
    into.terms = {std::lerp(into.terms.value, from.terms.value, share),
                  std::lerp(into.terms.min_spend, from.terms.min_spend, share),
                  std::lerp(into.terms.percent, from.terms.percent, share), into.terms.scope};
    into.spent += from.spent;
    into.coupons += from.coupons;
    into.groups.insert(into.groups.end(), from.groups.begin(), from.groups.end());
    from.groups.clear();
  }

  void leave_out(Kind& kind, Index place) {
    kind.coupons -= static_cast<double>(wallet_[kind.groups[place]].copies());
    kind.groups.erase(kind.groups.begin() + place);
    kind.spent = 0;
    for (const Index group : kind.groups) kind.spent += spent_[group];
  }

  WalletView wallet_;
  std::vector<double> spent_;
  std::array<double, kFareScores.size()> fares_{};
  std::vector<Kind> kinds_;
};

}  // namespace

CoarseWallet coarsen(WalletView wallet, std::span<const double> spent, const Fares& fares,
                     double work) {
  Coarsener coarsener(wallet, spent, fares);
  while (true) {
    CoarseWallet coarse = coarsener.result();
    if (exact_work(coarse.wallet) <= work) return coarse;
    coarsener.simplify();
  }
}

}  // namespace couponx
