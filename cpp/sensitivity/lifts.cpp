#include "sensitivity/lifts.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <vector>

#include "model/choice.hpp"

namespace couponx::sensitivity {
namespace {

constexpr Index kRowsPerTask = 2048;
constexpr Index kBatch = 20;  // sums that fit in the narrowest registers
// Keeps the lift defined at a rate of 0, and its inverse finite.
constexpr double kSmallestRate = 1e-9;
constexpr double kSmallestLift = 1e-6;

// One traveler's lifts are linear in a row's weights. This holds the matrix.
class LiftMatrix {
 public:
  LiftMatrix(const LiftInputs& inputs, double sensitivity)
      : inputs_(inputs),
        sensitivity_(sensitivity),
        width_((inputs.wanted + kBatch - 1) / kBatch * kBatch),
        blend_(inputs.solved * width_),
        rises_(kLevels * width_),
        matrix_(inputs.solved * kLevels * width_) {
    for (Index w = 0; w < inputs.wanted; ++w) {
      for (Index k = 0; k < inputs.solved; ++k) {
        blend_[k * width_ + w] = static_cast<float>(inputs.blend[w * inputs.solved + k]);
      }
    }
  }

  void assign(Index traveler) {
    const GainLevels levels(inputs_.top_gain[traveler]);
    const auto rates = inputs_.rates.subspan(traveler * inputs_.wanted, inputs_.wanted);
    if (levels.at(1) == first_level_ && std::ranges::equal(rates, rates_)) return;
    first_level_ = levels.at(1);
    rates_ = rates;
    for (Index level = 0; level < kLevels; ++level) {
      float* rises = &rises_[level * width_];
      for (Index w = 0; w < inputs_.wanted; ++w) {
        const double rate = std::max(rates[w], kSmallestRate);
        rises[w] =
            static_cast<float>(shifted_rate(rate, sensitivity_ * levels.at(level)) / rate - 1);
      }
      for (Index k = 0; k < inputs_.solved; ++k) {
        std::transform(rises, rises + width_, &blend_[k * width_],
                       &matrix_[(k * kLevels + level) * width_], std::multiplies());
      }
    }
  }

  void apply(Index row, std::span<double> lifts) {
    const Index cells = inputs_.solved * kLevels;
    const float* weights = &inputs_.weights[row * cells];
    used_.resize(cells);
    Index used = 0;
    for (Index cell = 0; cell < cells; ++cell) {
      used_[used] = cell;
      used += static_cast<Index>(weights[cell] > 0);
    }
    for (Index first = 0; first < width_; first += kBatch) {
      std::array<float, kBatch> rise{};
      for (const Index cell : std::span(used_).first(used)) {
        const float* column = &matrix_[cell * width_ + first];
        for (Index i = 0; i < kBatch; ++i) rise[i] += weights[cell] * column[i];
      }
      for (Index w = first; w < std::min(first + kBatch, inputs_.wanted); ++w) {
        // Interpolation can overshoot what any gain would give.
        const float most = rises_[(kLevels - 1) * width_ + w];
        const float held = std::clamp(rise[w - first], std::min(most, 0.F), std::max(most, 0.F));
        lifts[w] = std::max(1.0 + held, kSmallestLift);
      }
    }
  }

 private:
  const LiftInputs& inputs_;
  double sensitivity_;
  Index width_;  // the wanted rates, padded to whole batches
  double first_level_ = 0;
  std::span<const double> rates_;
  std::vector<float> blend_;   // by solved and wanted rate
  std::vector<float> rises_;   // the lift less one, by level and wanted rate
  std::vector<float> matrix_;  // by solved rate, level and wanted rate
  std::vector<Index> used_;
};

}  // namespace

void find_lifts(const LiftInputs& inputs, double sensitivity, std::span<double> lifts,
                Workers& workers) {
  workers.run_ranges(std::ssize(inputs.traveler), kRowsPerTask, [&](Index first, Index end) {
    LiftMatrix matrix(inputs, sensitivity);
    for (Index row = first; row < end; ++row) {
      if (row == first || inputs.traveler[row] != inputs.traveler[row - 1]) {
        matrix.assign(inputs.traveler[row]);
      }
      matrix.apply(row, lifts.subspan(row * inputs.wanted));
    }
  });
}

}  // namespace couponx::sensitivity
