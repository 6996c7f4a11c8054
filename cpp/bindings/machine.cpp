#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "kernels/dispatch.hpp"

namespace couponx::bindings {

void bind_machine(pybind11::module_ module) {
  module.def("instruction_set", [] { return kernels::active().name; });
  module.def("available_instruction_sets", &kernels::available_instruction_sets);
  module.def("use_instruction_set", &kernels::use_instruction_set);
}

}  // namespace couponx::bindings
