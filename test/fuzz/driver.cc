// The entry points that libFuzzer calls, for whichever target is linked with them.
// Usage: TARGET_fuzz [-FLAG…] [--seeds=FOLDER] [CORPUS… | INPUT…]
#include <iostream>

#include "target.h"

namespace varve::support {
namespace {

// A seed that is refused would leave the fuzzer at the decoder's first check, and still passing.
void WriteSeeds(const std::filesystem::path& folder) {
  size_t count = 0;
  for (const std::string& seed : Seeds()) {
    Require(Exercise(seed));
    std::ofstream(folder / std::to_string(++count), std::ios::binary) << seed;
  }
}

}  // namespace

void Require(bool holds, std::source_location where) {
  if (holds) return;
  std::cerr << where.file_name() << ':' << where.line() << ": a requirement failed\n";
  std::abort();
}

bool Accepted(const Status& status) {
  if (status.code() != Code::kCorruption && status.code() != Code::kUnsupported) Must(status);
  return status.ok();
}

extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  fixed_checksum = 0xc5c5c5c5;
  constexpr Bytes kOption = "--seeds=";
  for (const Bytes argument : std::span(*argv, *argc)) {
    if (argument.starts_with(kOption)) WriteSeeds(argument.substr(kOption.size()));
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  Exercise({data, size});
  return 0;
}

}  // namespace varve::support
