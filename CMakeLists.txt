cmake_minimum_required(VERSION 3.20...4.0)
project(couponx VERSION ${SKBUILD_PROJECT_VERSION} LANGUAGES CXX)

set(COUPONX_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move wide instructions into baseline code.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

find_package(xsimd 14.1 CONFIG QUIET)
if(NOT xsimd_FOUND)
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
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/core/*.cpp cpp/engines/*.cpp cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE Threads::Threads xsimd)
target_compile_definitions(_core PRIVATE COUPONX_VERSION="${PROJECT_VERSION}")

install(TARGETS _core DESTINATION couponx)
