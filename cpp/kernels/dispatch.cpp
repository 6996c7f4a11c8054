#include "kernels/dispatch.hpp"

#include <atomic>
#include <stdexcept>
#include <xsimd/config/xsimd_cpuid.hpp>

#include "kernels/likelihood_kernel.hpp"
#include "kernels/wide.hpp"

namespace couponx::kernels {

extern const Kernels kBaseline;
extern const Kernels kAvx2;
extern const Kernels kAvx512;

namespace {

std::vector<const Kernels*> runnable() {
  std::vector<const Kernels*> sets;
#ifdef COUPONX_X86
  const auto processor = xsimd::available_architectures();
  if (processor.avx512dq != 0 && processor.fma3_avx2 != 0) sets.push_back(&kAvx512);
  if (processor.fma3_avx2 != 0) sets.push_back(&kAvx2);
#endif
  sets.push_back(&kBaseline);
  return sets;
}

std::atomic<const Kernels*>& chosen() {
  static std::atomic<const Kernels*> kernels = runnable().front();
  return kernels;
}

}  // namespace

const Kernels& active() { return *chosen().load(std::memory_order_relaxed); }

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* kernels : runnable()) names.emplace_back(kernels->name);
  return names;
}

void use_instruction_set(std::string_view name) {
  for (const Kernels* kernels : runnable()) {
    if (kernels->name != name) continue;
    chosen() = kernels;
    return;
  }
  throw std::invalid_argument("this processor lacks the instruction set " + std::string(name));
}

void extended_likelihood(const BlockTask& task, int record) {
  LikelihoodKernel<Wide>(task, record).run();
}

}  // namespace couponx::kernels
