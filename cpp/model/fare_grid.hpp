// Quadrature over a traveler's fare: Gauss-Legendre panels in log fare.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

// No coupon becomes eligible or reaches its cap inside a panel. Panel i has the nodes from
// i · kPanelNodes on. One last node stands for all fares at which every coupon pays in full, or
// for a fixed fare. Fares at which no coupon is eligible have no node.
class FareGrid {
 public:
  static constexpr Index kPanelNodes = 8;
  using PerNode = std::array<double, kPanelNodes>;

  struct Panel {
    double low;
    double high;
  };

  // `sharpness` is the steepest slope, in the fare, of any logit to be integrated. Panels narrow
  // with it until there are about `most_panels`.
  void build(WalletView wallet, const Fares& fares, double sharpness, Index most_panels);

  [[nodiscard]] Index size() const { return std::ssize(fares_); }
  [[nodiscard]] std::span<const Panel> panels() const { return panels_; }
  [[nodiscard]] std::span<const double> fares() const { return fares_; }
  [[nodiscard]] std::span<const double> weights() const { return weights_; }

  // Factors on the panel's weights that integrate a smooth function only from `fare` up. With
  // them a function with a kink is integrated as accurately as its smooth branches are.
  [[nodiscard]] static PerNode shares_above(const Panel& panel, double fare);

 private:
  void find_cuts(WalletView wallet, const Fares& fares);
  void add_panel(const Fares& fares, double z_low, double z_high);

  std::vector<double> cuts_;  // in standard deviations of the log fare
  std::vector<Panel> panels_;
  std::vector<double> fares_;
  std::vector<double> weights_;
};

}  // namespace couponx
