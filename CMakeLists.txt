# Native tests, fuzzers, microbenchmarks and instrumented addons; binding.gyp builds what ships.
# scripts/cmake.mjs drives this file through cmake-js. Plain CMake works too, after `npm install`.
cmake_minimum_required(VERSION 3.20)
project(varve C CXX ASM)

set(VARVE_SANITIZE "" CACHE STRING "A value for -fsanitize=, such as address,undefined or thread")
option(VARVE_FUZZ "Build the fuzzers, and the core so that it can guide them. Needs Clang." OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Without NDEBUG, as in binding.gyp: assertions stay on.
set(CMAKE_CXX_FLAGS_RELEASE "-O3 -g1")
set(CMAKE_CXX_FLAGS_RELWITHDEBINFO "-O1 -g1")

set(modules ${PROJECT_SOURCE_DIR}/node_modules)
find_program(NODE node REQUIRED)
find_package(Threads REQUIRED)

set(zstd_dir ${modules}/zstd-napi/deps/zstd/lib)
file(GLOB zstd_sources
  ${zstd_dir}/common/*.c ${zstd_dir}/compress/*.c ${zstd_dir}/decompress/*.[cS])
add_library(zstd STATIC ${zstd_sources})
target_include_directories(zstd SYSTEM PUBLIC ${zstd_dir})
target_compile_definitions(zstd PRIVATE XXH_NAMESPACE=ZSTD_ ZSTD_NO_TRACE)
target_compile_options(zstd PRIVATE -O3 -g0)

# Only now, because zstd is not what we debug, and is slow both to instrument and to run so.
add_compile_options(-Wall -Wextra -fno-omit-frame-pointer)
if(VARVE_SANITIZE)
  add_compile_options(-fsanitize=${VARVE_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${VARVE_SANITIZE})
  # Bounds of spans, views and vectors: much of our memory is mapped, where ASan sees no edges.
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()
if(VARVE_FUZZ)
  add_compile_definitions(VARVE_FUZZ)
endif()

# Parsing headers is most of what a source takes to compile, so each folder is compiled as one.
# The price is that two sources in a folder cannot use the same private name.
set(CMAKE_UNITY_BUILD ON)
function(unite_folders target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# The glob only makes CMake run again when a source comes or goes.
file(GLOB_RECURSE watched CONFIGURE_DEPENDS native/*.cc)
execute_process(COMMAND ${NODE} ${PROJECT_SOURCE_DIR}/scripts/native-sources.mjs
  OUTPUT_VARIABLE sources OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
string(REPLACE "\n" ";" core_sources "${sources}")
set(binding_sources ${core_sources})
list(FILTER core_sources EXCLUDE REGEX "^native/binding/")
list(FILTER binding_sources INCLUDE REGEX "^native/binding/")

add_library(varve_core STATIC ${core_sources})
unite_folders(varve_core)
target_include_directories(varve_core PUBLIC native)
target_include_directories(varve_core SYSTEM PUBLIC ${modules}/xxhash-addon/xxHash)
target_link_libraries(varve_core PUBLIC zstd Threads::Threads)

if(binding_sources)
  # The headers installed with Node: those that cmake-js has without a download lack uv.h.
  execute_process(COMMAND ${NODE} -p "path.resolve(process.execPath, '../../include/node')"
    OUTPUT_VARIABLE node_headers OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  add_library(varve MODULE ${binding_sources})
  unite_folders(varve)
  set_target_properties(varve PROPERTIES
    PREFIX "" SUFFIX ".node" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(varve SYSTEM PRIVATE ${node_headers} ${modules}/node-addon-api)
  target_compile_definitions(varve PRIVATE
    NAPI_VERSION=8
    NAPI_CPP_EXCEPTIONS
    NODE_ADDON_API_CPP_EXCEPTIONS_ALL
    NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
  target_link_libraries(varve PRIVATE varve_core)
  if(APPLE)
    target_link_options(varve PRIVATE -undefined dynamic_lookup)
  else()
    target_link_options(varve PRIVATE LINKER:-z,nodelete LINKER:--exclude-libs,ALL)
  endif()
endif()

file(GLOB test_sources CONFIGURE_DEPENDS test/native/*.cc)
find_package(GTest QUIET)
if(test_sources AND GTest_FOUND)
  add_executable(varve_test ${test_sources})
  target_link_libraries(varve_test PRIVATE varve_core GTest::gtest_main)
elseif(test_sources)
  message(WARNING "varve_test needs GoogleTest (on Debian, libgtest-dev)")
endif()

file(GLOB bench_sources CONFIGURE_DEPENDS bench/native/*.cc)
find_package(benchmark QUIET)
if(bench_sources AND benchmark_FOUND)
  add_executable(varve_bench ${bench_sources})
  target_include_directories(varve_bench PRIVATE test/native)
  target_link_libraries(varve_bench PRIVATE varve_core benchmark::benchmark_main)
elseif(bench_sources)
  message(WARNING "varve_bench needs Google Benchmark (on Debian, libbenchmark-dev)")
endif()

if(VARVE_FUZZ)
  target_compile_options(varve_core PRIVATE -fsanitize=fuzzer-no-link)
  add_library(varve_fuzz_driver OBJECT test/fuzz/driver.cc)
  target_include_directories(varve_fuzz_driver PUBLIC test/native)
  target_link_libraries(varve_fuzz_driver PUBLIC varve_core -fsanitize=fuzzer)
  # Much of the decoding is inline, and so is compiled with the targets.
  target_compile_options(varve_fuzz_driver PUBLIC -fsanitize=fuzzer-no-link)
  file(GLOB fuzz_sources CONFIGURE_DEPENDS test/fuzz/*_fuzz.cc)
  foreach(source ${fuzz_sources})
    cmake_path(GET source STEM fuzzer)
    add_executable(${fuzzer} ${source})
    target_link_libraries(${fuzzer} PRIVATE varve_fuzz_driver)
  endforeach()
endif()
