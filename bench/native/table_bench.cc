#include <benchmark/benchmark.h>

#include "data.h"

namespace varve::support {
namespace {

void ChecksumBytes(benchmark::State& state) {
  std::string bytes = Random(1).Text(state.range(0));
  for ([[maybe_unused]] auto _ : state) {
    benchmark::DoNotOptimize(bytes.data());
    benchmark::DoNotOptimize(Checksum(bytes, kStoreId));
  }
  state.SetBytesProcessed(state.iterations() * state.range(0));
}
BENCHMARK(ChecksumBytes)->Arg(128)->Arg(4 * kKiB)->Arg(kMiB);

// Both filter benchmarks include hashing an 8-byte key.
void FilterAdd(benchmark::State& state) {
  const size_t lines = filter::LinesFor(4000, 10);
  std::string bits(lines * filter::kLineBytes, '\0');
  uint64_t key = 0;
  for ([[maybe_unused]] auto _ : state) {
    filter::Add(bits.data(), lines, HashKey(BytesOf(++key)));
    benchmark::DoNotOptimize(bits.data());
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(FilterAdd);

void FilterProbeAbsent(benchmark::State& state) {
  const uint64_t keys = state.range(0);
  const size_t lines = filter::LinesFor(keys, 10);
  const Region bits = Region::Anonymous(lines * filter::kLineBytes);
  uint64_t key = 0;
  while (key < keys) filter::Add(bits.data(), lines, HashKey(BytesOf(++key)));
  size_t passed = 0;
  for ([[maybe_unused]] auto _ : state) {
    passed += filter::MayContain(bits.data(), lines, HashKey(BytesOf(++key))) ? 1 : 0;
  }
  state.counters["passed_percent"] = {100.0 * passed, benchmark::Counter::kAvgIterations};
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(FilterProbeAbsent)->ArgName("keys")->Arg(4000)->Arg(4'000'000);

size_t SearchByHeads(const DataBlock& block, const HashedKey& key) {
  return block.LowerBound(key.bytes);
}

size_t SearchByFingerprint(const DataBlock& block, const HashedKey& key) {
  size_t at = block.NextCandidate(key.hash, 0);
  for (Entry entry; at < block.size() && block.Read(at, &entry) && entry.key != key.bytes;) {
    at = block.NextCandidate(key.hash, at + 1);
  }
  return at;
}

// One block of 4 KiB that is in the processor's cache.
template <auto Search>
void BlockSearch(benchmark::State& state) {
  const Rows rows = Sorted(BenchmarkRows(32));
  DataBlockBuilder builder;
  std::vector<HashedKey> keys;
  for (const Row& row : rows) builder.Add(row.entry(), keys.emplace_back(row.key).hash);
  const DataBlock block(builder.Finish().bytes());
  std::minstd_rand order(1);
  for ([[maybe_unused]] auto _ : state) {
    const size_t at = order() % 32;
    if (Search(block, keys[at]) != at) {
      state.SkipWithError("Wrong answer");
      break;
    }
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK_TEMPLATE(BlockSearch, SearchByHeads);
BENCHMARK_TEMPLATE(BlockSearch, SearchByFingerprint);

// Up to a synced and opened file, so the device counts in the time and not in the CPU column.
void TableBuild(benchmark::State& state) {
  const Rows rows = Sorted(BenchmarkRows(130'000));
  const TableOptions options{.expected_bytes = 16 * kMiB, .compress = state.range(0) != 0};
  TableFactory factory;
  factory.store().set_removes_files(true);
  uint64_t file_bytes = 0;
  for ([[maybe_unused]] auto _ : state) file_bytes = factory.Build(rows, options)->file_bytes();
  state.counters["bytes_per_row"] = static_cast<double>(file_bytes) / rows.size();
  state.SetItemsProcessed(state.iterations() * std::ssize(rows));
}
BENCHMARK(TableBuild)
    ->ArgName("zstd")
    ->Arg(0)
    ->Arg(1)
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace varve::support
