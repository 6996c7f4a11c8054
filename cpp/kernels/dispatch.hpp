// The run-time choice of instruction set. Engines reach the kernels only through here.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/likelihood_block.hpp"
#include "kernels/value_step.hpp"
#include "kernels/walk_step.hpp"

namespace couponx::kernels {

struct Kernels {
  std::string_view name;
  void (*value_steps)(std::span<const ValueStep* const>);
  // Returns a bit for each record that must be redone by extended_likelihood.
  unsigned (*likelihood)(const BlockTask&);
  void (*walk)(const WalkStep&, std::span<RunBlock>);
};

// The widest set that this processor runs, unless a narrower one was chosen.
const Kernels& active();

// Widest first.
std::vector<std::string> available_instruction_sets();
// Throws std::invalid_argument for a name that is not available.
void use_instruction_set(std::string_view name);

// The likelihood kernel on one record of a block, in numbers that neither overflow nor underflow.
void extended_likelihood(const BlockTask& task, int record);

inline void run_value_step(const ValueStep& step) {
  const ValueStep* only = &step;
  active().value_steps({&only, 1});
}

}  // namespace couponx::kernels
