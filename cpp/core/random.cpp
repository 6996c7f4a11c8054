#include "core/random.hpp"

#include <numbers>

namespace couponx {
namespace {

// Where each tail must start for 256 layers to close at the top (Marsaglia and Tsang, 2000).
constexpr double kNormalTail = 3.6541528853610088;
constexpr double kExponentialTail = 7.69711747013105;

double bell(double x) noexcept { return std::exp(-0.5 * x * x); }
double decay(double x) noexcept { return std::exp(-x); }

template <class Density, class Inverse>
Ziggurat stack_layers(double tail, double tail_area, Density density, Inverse inverse) noexcept {
  const double area = tail * density(tail) + tail_area;
  Ziggurat layers{.width = {area / density(tail), tail}, .height = {0, density(tail)}};
  for (std::uint64_t layer = 2; layer < Ziggurat::kLayers; ++layer) {
    layers.height[layer] = layers.height[layer - 1] + area / layers.width[layer - 1];
    layers.width[layer] = inverse(layers.height[layer]);
  }
  layers.height.back() = 1;
  return layers;
}

Ziggurat normal_layers() noexcept {
  const double tail_area =
      std::sqrt(std::numbers::pi / 2) * std::erfc(kNormalTail / std::numbers::sqrt2);
  return stack_layers(kNormalTail, tail_area, bell,
                      [](double height) { return std::sqrt(-2 * std::log(height)); });
}

Ziggurat exponential_layers() noexcept {
  return stack_layers(kExponentialTail, decay(kExponentialTail), decay,
                      [](double height) { return -std::log(height); });
}

}  // namespace

const Ziggurat kNormalLayers = normal_layers();
const Ziggurat kExponentialLayers = exponential_layers();

double Random::height_in(const Ziggurat& layers, std::uint64_t layer) {
  return std::lerp(layers.height[layer], layers.height[layer + 1], uniform());
}

double Random::normal_at_edge(std::uint64_t layer, double x) {
  if (layer > 0) return height_in(kNormalLayers, layer) < bell(x) ? x : normal();
  while (true) {
    const double excess = exponential() / kNormalTail;
    if (2 * exponential() > excess * excess) return std::copysign(kNormalTail + excess, x);
  }
}

double Random::exponential_at_edge(std::uint64_t layer, double x) {
  if (layer == 0) return kExponentialTail + exponential();
  return height_in(kExponentialLayers, layer) < decay(x) ? x : exponential();
}

}  // namespace couponx
