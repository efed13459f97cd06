#include <benchmark/benchmark.h>

#include "data.h"
#include "merge/merging_iterator.h"

namespace varve::support {
namespace {

// Rows are dealt to the sources at random, the worst case for predicting the next winner.
void MergeSources(benchmark::State& state, Direction direction) {
  constexpr size_t kRows = 50'000;
  Random random(1);
  std::vector<Rows> sources(state.range(0));
  for (const Row& row : Sorted(BenchmarkRows(kRows))) {
    sources[random.Below(sources.size())].push_back(row);
  }
  Iterators children;
  for (const Rows& rows : sources) {
    children.push_back(std::make_unique<RowIterator>(rows, direction));
  }
  const auto merged = MergeIterators(std::move(children), direction);

  for ([[maybe_unused]] auto _ : state) {
    size_t count = 0;
    for (merged->Seek({}); merged->current() != nullptr; merged->Next()) ++count;
    if (count != kRows) {
      state.SkipWithError("Wrong number of rows");
      break;
    }
  }
  state.SetItemsProcessed(state.iterations() * kRows);
}

void BySourceCount(benchmark::internal::Benchmark* family) {
  family->ArgName("sources")->Arg(2)->Arg(4)->Arg(16)->Unit(benchmark::kMicrosecond);
}

BENCHMARK_CAPTURE(MergeSources, forward, Direction::kForward)->Apply(BySourceCount);
BENCHMARK_CAPTURE(MergeSources, reverse, Direction::kReverse)->Apply(BySourceCount);

}  // namespace
}  // namespace varve::support
