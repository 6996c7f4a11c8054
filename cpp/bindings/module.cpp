#include <pybind11/pybind11.h>

namespace couponx::bindings {

void bind_likelihood(const pybind11::module_& module);
void bind_machine(pybind11::module_ module);
void bind_market(pybind11::module_ module);
void bind_replay(pybind11::module_ module);
void bind_simulation(pybind11::module_ module);
void bind_sensitivity(pybind11::module_ module);
void bind_synthesis(pybind11::module_ module);
void bind_tables(pybind11::module_ module);
void bind_valuation(pybind11::module_ module);

}  // namespace couponx::bindings

PYBIND11_MODULE(_core, module) {
  using namespace couponx::bindings;
  module.attr("__version__") = COUPONX_VERSION;
  bind_machine(module.def_submodule("machine"));
  bind_replay(module.def_submodule("replay"));
  bind_simulation(module.def_submodule("simulation"));
  bind_synthesis(module.def_submodule("synthesis"));
  bind_valuation(module.def_submodule("valuation"));
  bind_tables(module.def_submodule("tables"));
  bind_likelihood(module.def_submodule("likelihood"));
  bind_market(module.def_submodule("market"));
  bind_sensitivity(module.def_submodule("sensitivity"));
}
