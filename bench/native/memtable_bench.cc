#include <benchmark/benchmark.h>

#include "data.h"
#include "memtable/memtable.h"

namespace varve::support {
namespace {

// About what a memtable holds at the default `memory`.
constexpr size_t kMemtableKeys = 180'000;

class MemtableLoad {
 public:
  explicit MemtableLoad(size_t rows_per_batch = 1000) {
    owners_.reserve(kMemtableKeys / rows_per_batch);
    for (size_t at = 0; at < kMemtableKeys; at += rows_per_batch) {
      batches_.push_back(
          owners_.emplace_back(std::span(rows_).subspan(at, rows_per_batch)).batch());
    }
  }

  const Rows& rows() const { return rows_; }

  std::unique_ptr<Memtable> Fill() {
    auto memtable = std::make_unique<Memtable>(64 * kMiB, kMemtableKeys, memory_);
    for (const Batch& batch : batches_) memtable->Add(batch, 0);
    return memtable;
  }

 private:
  const Rows rows_ = BenchmarkRows(kMemtableKeys);
  std::vector<OwnedBatch> owners_;
  std::vector<Batch> batches_;
  Counter memory_;
};

// Includes the page faults of a fresh arena, which the engine pays too.
void MemtableInsert(benchmark::State& state) {
  MemtableLoad load(state.range(0));
  for ([[maybe_unused]] auto _ : state) benchmark::DoNotOptimize(load.Fill());
  state.SetItemsProcessed(state.iterations() * kMemtableKeys);
}
BENCHMARK(MemtableInsert)->ArgName("batch")->Arg(1)->Arg(1000)->Unit(benchmark::kMillisecond);

void MemtableFind(benchmark::State& state) {
  MemtableLoad load;
  const auto memtable = load.Fill();
  const bool present = state.range(0) != 0;
  // Shuffled, then copied, so that the probes lie in order in memory and their entries do not.
  Rows shuffled = present ? load.rows() : BenchmarkRows(kMemtableKeys, 2);
  std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937_64(1));
  std::vector<std::string> keys;
  keys.reserve(shuffled.size());
  for (const Row& row : shuffled) keys.push_back(row.key);

  size_t at = 0;
  for ([[maybe_unused]] auto _ : state) {
    Entry entry;
    if (memtable->Find(HashedKey(keys[at++ % kMemtableKeys]), kMaxSeq, &entry) != present) {
      state.SkipWithError("Wrong answer");
      break;
    }
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(MemtableFind)->ArgName("present")->Arg(1)->Arg(0);

// The first range or flush pays for the sort.
void MemtableSort(benchmark::State& state) {
  MemtableLoad load;
  std::unique_ptr<Memtable> memtable;
  for ([[maybe_unused]] auto _ : state) {
    state.PauseTiming();
    memtable = load.Fill();
    state.ResumeTiming();
    Iterators iterators;
    memtable->AddIteratorsOverAllVersions(iterators);
  }
  state.SetItemsProcessed(state.iterations() * kMemtableKeys);
}
BENCHMARK(MemtableSort)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace varve::support
