// Random 4 KiB direct reads of a file in TMPDIR, which must lie on the device to be measured.
#include <benchmark/benchmark.h>

#include "io/io_queue.h"
#include "support.h"

namespace varve::support {
namespace {

constexpr size_t kFileBytes = 256 * kMiB;

// Written in full, because the kernel answers for a hole without asking the device.
void WriteDataFile(Directory& directory) {
  std::unique_ptr<File> file;
  Must(directory.Create("data", Caching::kBuffered, &file));
  const std::string chunk = Random(1).Text(kMiB);
  for (size_t offset = 0; offset < kFileBytes; offset += kMiB) Must(file->Write(offset, chunk));
  Must(file->Sync());
}

Directory& DataDirectory() {
  static const Scratch scratch;
  static std::once_flag written;
  std::call_once(written, [] { WriteDataFile(scratch.directory()); });
  return scratch.directory();
}

void DirectRead(benchmark::State& state, IoEngine engine) {
  const size_t depth = state.range(0);
  std::unique_ptr<File> file;
  std::unique_ptr<IoQueue> queue;
  Status status = DataDirectory().Open("data", Caching::kDirect, &file);
  if (status.ok()) status = DataDirectory().NewQueue(engine, depth, nullptr, &queue);
  if (!status.ok()) return state.SkipWithError(std::string(status.message()).c_str());

  Random random(1);
  const Region memory = Region::Anonymous(depth * kPageBytes);
  std::vector<IoRequest> requests(depth);
  const auto push = [&](IoRequest& request) {
    request.file = file.get();
    request.offset = random.Below(kFileBytes / kPageBytes) * kPageBytes;
    request.buffer = {memory.data() + (&request - requests.data()) * kPageBytes, kPageBytes};
    queue->Push(request);
  };

  for (IoRequest& request : requests) push(request);
  for ([[maybe_unused]] auto _ : state) {
    // Taking all that has finished before waiting lets one call submit the replacements.
    IoRequest* finished = queue->Poll();
    if (finished == nullptr) finished = &queue->Wait();
    if (status.ok()) status = finished->status;
    push(*finished);
  }
  for (size_t i = 0; i < depth; ++i) queue->Wait();
  if (!status.ok()) return state.SkipWithError(std::string(status.message()).c_str());
  state.SetItemsProcessed(state.iterations());
}

void ByDepth(benchmark::internal::Benchmark* family) {
  family->ArgName("depth")->Arg(1)->Arg(4)->Arg(16)->Arg(64);
  family->UseRealTime()->MeasureProcessCPUTime()->Unit(benchmark::kMicrosecond);
}

BENCHMARK_CAPTURE(DirectRead, io_uring, IoEngine::kIoUring)->Apply(ByDepth);
BENCHMARK_CAPTURE(DirectRead, aio, IoEngine::kAio)->Apply(ByDepth);
BENCHMARK_CAPTURE(DirectRead, threads, IoEngine::kThreads)->Apply(ByDepth);

}  // namespace
}  // namespace varve::support
