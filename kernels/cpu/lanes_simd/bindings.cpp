// Many lanes on the CPU: their factorisation, and recorded programs.
#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "factors.h"
#include "program.h"

NB_MODULE(GPULP_MODULE, m) {
  using namespace gpulp;
#define GPULP_NAME(operation, expression) #operation,
  m.attr("operations") = std::vector<std::string>{GPULP_OPERATIONS(GPULP_NAME)};
#undef GPULP_NAME
  m.def("factor_rows", &factor_rows);
  nb::class_<Schedule>(m, "Schedule").def(nb::init<In<int32_t>, int>());
  nb::class_<Factors>(m, "Factors")
      .def(nb::init<const Schedule&, Size>(), nb::keep_alive<1, 2>())
      .def("factorise", &Factors::factorise)
      .def("solve", &Factors::solve, nb::arg().noconvert());
  nb::class_<Program>(m, "Program")
      .def(nb::init<>())
      .def_rw("guard", &Program::guard)
      .def("constant", &Program::constant)
      .def("elementwise", &Program::elementwise)
      .def("clear", &Program::clear)
      .def("step", &Program::step)
      .def("matrix", &Program::matrix)
      .def("multiply", &Program::multiply)
      .def("factorise", &Program::factorise, nb::keep_alive<1, 2>())
      .def("solve", &Program::solve, nb::keep_alive<1, 2>())
      .def("repeat_while", &Program::repeat_while)
      .def("run", &Program::run, nb::arg(), nb::arg().noconvert(), nb::arg(), nb::arg());
}
