#include "model/categories.hpp"

#include <map>
#include <utility>

namespace couponx {

double CategoryShares::covered(Index scope) const {
  if (scope == kEveryCategory) return 1;
  double total = 0;
  for (const Index member : scopes.of(scope)) {
    const auto found = std::ranges::lower_bound(category, member);
    if (found != category.end() && *found == member) total += share[found - category.begin()];
  }
  return std::min(total, 1.0);
}

Index CategoryShares::draw(double uniform) const {
  for (std::size_t i = 0; i < share.size(); ++i) {
    uniform -= share[i];
    if (uniform < 0) return category[i];
  }
  return kOtherCategory;
}

std::partial_ordering CategoryShares::operator<=>(const CategoryShares& other) const {
  for (std::size_t i = 0; i < std::min(share.size(), other.share.size()); ++i) {
    if (category[i] != other.category[i]) return category[i] <=> other.category[i];
    if (share[i] != other.share[i]) return share[i] <=> other.share[i];
  }
  return share.size() <=> other.share.size();
}

void classify_trips(WalletView wallet, const CategoryShares& shares,
                    std::vector<TripClass>& classes) {
  classes.clear();
  std::vector<Index> named;
  for (const Group& group : wallet) {
    if (group.terms.scope != kEveryCategory) named.push_back(group.terms.scope);
  }
  double rest = 1;
  if (!named.empty()) {
    std::ranges::sort(named);
    named.erase(std::ranges::unique(named).begin(), named.end());
    std::map<Index, std::vector<Index>> scopes_of_category;
    for (const Index scope : named) {
      for (const Index member : shares.scopes.of(scope)) {
        scopes_of_category[member].push_back(scope);
      }
    }
    std::map<std::vector<Index>, std::size_t> class_of_scopes;
    for (auto& [category, its_scopes] : scopes_of_category) {
      const auto found = std::ranges::lower_bound(shares.category, category);
      if (found == shares.category.end() || *found != category) continue;
      const double share = shares.share[found - shares.category.begin()];
      if (share == 0) continue;
      const auto [entry, is_new] =
          class_of_scopes.try_emplace(std::move(its_scopes), classes.size());
      if (is_new) classes.push_back({category, 0});
      classes[entry->second].share += share;
      rest -= share;
    }
  }
  constexpr double kRounding = 1e-14;
  if (rest > kRounding) classes.push_back({kOtherCategory, rest});
}

Index automatic_choice(WalletView wallet, std::span<const Index> kept, const Scopes& scopes,
                       double fare, Index category) {
  const auto merit = [&](Index g) {
    return std::pair(wallet[g].terms.discount(fare), -wallet[g].days_left);
  };
  Index best = -1;
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    const Terms& terms = wallet[g].terms;
    if (!wallet[g].auto_apply || kept[g] == 0 || !terms.eligible(fare) ||
        !scopes.covers(terms.scope, category)) {
      continue;
    }
    if (best < 0 || merit(g) > merit(best)) best = g;
  }
  return best;
}

}  // namespace couponx
