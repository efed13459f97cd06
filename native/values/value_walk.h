// Reading the values of one file in order, past the cache.
#pragma once

#include "io/transfer_queue.h"
#include "log/segment_reader.h"
#include "table/table_store.h"
#include "values/holding.h"

namespace varve {

// The value lasts for the call.
using ValueVisitor = std::function<Status(Seq seq, Bytes value)>;

// Visits those of `wanted`, before `end_seq`, that the segment has intact. It passes over damage.
Status WalkSegment(SegmentReader& reader, const SeqSet& wanted, Seq end_seq,
                   const ValueVisitor& visit);

// Visits every live value of a segment, and fails with kCorruption at one that it cannot.
Status WalkLive(SegmentReader& reader, const HoldingRecord& holding, const ValueVisitor& visit);

// The same for a pack. Its buffers take about `memory_bytes`.
Status WalkLive(TableStore& tables, TransferQueue& queue, size_t memory_bytes,
                const Holding& holding, const ValueVisitor& visit);

}  // namespace varve
