cmake_minimum_required(VERSION 3.20...4.0)
project(couponx VERSION ${SKBUILD_PROJECT_VERSION} LANGUAGES CXX)

option(COUPONX_MODULE "Build the Python module" ON)
option(COUPONX_TESTS "Build the core's own tests, which need doctest" OFF)
set(COUPONX_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move wide instructions into baseline code.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

if(COUPONX_MODULE)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
endif()
find_package(Threads REQUIRED)

find_package(xsimd 14.1 CONFIG QUIET)
if(NOT xsimd_FOUND)
  find_program(Python_EXECUTABLE python3 REQUIRED)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
    OUTPUT_VARIABLE pythran_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  file(COPY "${pythran_dir}/xsimd" DESTINATION "${CMAKE_BINARY_DIR}/include")
  add_library(xsimd INTERFACE)
  target_include_directories(xsimd SYSTEM INTERFACE "${CMAKE_BINARY_DIR}/include")
endif()

include_directories(cpp)
add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno)
if(COUPONX_SANITIZE)
  add_compile_options(-fsanitize=${COUPONX_SANITIZE} -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=${COUPONX_SANITIZE})
  # These check every use of a pointer and are slow to compile. AddressSanitizer finds the same
  # faults when the pointer is followed.
  add_compile_options(-fno-sanitize=null,object-size,pointer-overflow,vptr)
  # These check every use of a temporary batch, and would take minutes to compile.
  set(kernel_options -fno-sanitize-address-use-after-scope -fno-sanitize=alignment)
endif()

# Headers take most of the time to compile, so each folder is one translation unit.
function(add_objects target)
  add_library(${target} OBJECT ${ARGN})
  target_link_libraries(${target} PRIVATE Threads::Threads xsimd)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME unit)
    set_property(SOURCE ${source} PROPERTY UNITY_GROUP ${unit})
  endforeach()
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/(kernels|bindings|tests)/")
add_objects(core ${sources})
target_sources(core PRIVATE cpp/kernels/dispatch.cpp)

# Of the copies of an inline function, the linker keeps the first. So the targets are added after
# all other code, narrowest first, and no function gets instructions that its caller lacks.
function(add_kernel_target name)
  file(GLOB units CONFIGURE_DEPENDS cpp/kernels/*/${name}.cpp)
  target_sources(core PRIVATE ${units})
  set_property(SOURCE ${units} PROPERTY COMPILE_OPTIONS -ffp-contract=fast ${kernel_options} ${ARGN})
endfunction()

add_kernel_target(baseline)
# The compiler is asked, because a Mac builds for processors other than its own.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" COUPONX_X86)
if(COUPONX_X86)
  add_kernel_target(avx2 -mavx2 -mfma)
  # GCC 12 warns about its own AVX-512 headers.
  add_kernel_target(avx512 -mavx512f -mavx512cd -mavx512dq -mfma
                    -Wno-uninitialized $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  add_compile_definitions(COUPONX_X86)
endif()

# CMake links a target's own sources last. So those that call the core are libraries of their own,
# which are named before it.
if(COUPONX_MODULE)
  file(GLOB sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  add_objects(bindings ${sources})
  target_link_libraries(bindings PRIVATE pybind11::module)
  target_compile_definitions(bindings PRIVATE COUPONX_VERSION="${PROJECT_VERSION}")
  if(COUPONX_SANITIZE)
    target_compile_options(bindings PRIVATE -O0)  # they hold no loop worth the time to optimise
  endif()
  pybind11_add_module(_core NO_EXTRAS $<TARGET_OBJECTS:bindings> $<TARGET_OBJECTS:core>)
  target_link_libraries(_core PRIVATE Threads::Threads)
  install(TARGETS _core DESTINATION couponx)
endif()

if(COUPONX_TESTS)
  find_package(doctest 2.4 CONFIG REQUIRED)
  file(GLOB sources CONFIGURE_DEPENDS cpp/tests/*.cpp)
  add_objects(cases ${sources})
  set_property(SOURCE cpp/tests/main.cpp PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)
  target_link_libraries(cases PRIVATE doctest::doctest)
  # The tests only call the core, and optimising them would take longer than running them.
  target_compile_options(cases PRIVATE -O0)
  add_executable(core_tests $<TARGET_OBJECTS:cases> $<TARGET_OBJECTS:core>)
  target_link_libraries(core_tests PRIVATE Threads::Threads)
endif()
