#include "binding/calls.h"

namespace varve::binding {
namespace {

template <Napi::Value (*call)(Connection&, const Arguments&)>
Napi::Value Dispatch(const Arguments& arguments) {
  Connection& connection = *static_cast<Connection*>(arguments.Data());
  try {
    return call(connection, arguments);
  } catch (const std::bad_alloc&) {
    throw Napi::Error(arguments.Env(), connection.ErrorFor(Status::OutOfMemory()));
  }
}

template <auto call>
void Define(Napi::Object calls, const char* name, Connection& connection) {
  calls.Set(name, Napi::Function::New<Dispatch<call>>(calls.Env(), name, &connection));
}

}  // namespace

Batch ToBatch(const Connection& connection, const Napi::Value& buffer) {
  const std::optional<Batch> batch = Batch::Parse(ToBytes(buffer));
  if (!batch) connection.Check({Code::kInvalidArgument, "The batch is malformed."});
  return *batch;
}

Napi::Object BindCalls(Connection& connection) {
  const Napi::Object calls = Napi::Object::New(connection.env());
  Define<Open>(calls, "open", connection);
  Define<OpenKeyspace>(calls, "openKeyspace", connection);
  Define<Close>(calls, "close", connection);
  Define<Destroy>(calls, "destroy", connection);
  Define<DropKeyspace>(calls, "dropKeyspace", connection);
  Define<KeyspaceNames>(calls, "keyspaceNames", connection);
  Define<Refresh>(calls, "refresh", connection);
  Define<EngineOptions>(calls, "engineOptions", connection);
  Define<DescriptorLimit>(calls, "descriptorLimit", connection);
  Define<Finish>(calls, "finish", connection);
  Define<KeepAlive>(calls, "keepAlive", connection);
  Define<Stats>(calls, "stats", connection);
  Define<Estimate>(calls, "estimate", connection);
  Define<Verify>(calls, "verify", connection);
  Define<Checkpoint>(calls, "checkpoint", connection);
  Define<Cancel>(calls, "cancel", connection);
  Define<VerifyClosed>(calls, "verifyClosed", connection);
  Define<Repair>(calls, "repair", connection);
  Define<Commit>(calls, "commit", connection);
  Define<Sync>(calls, "sync", connection);
  Define<Flush>(calls, "flush", connection);
  Define<Resume>(calls, "resume", connection);
  Define<Tidy>(calls, "tidy", connection);
  Define<VisibleSeq>(calls, "visibleSeq", connection);
  Define<CountStall>(calls, "countStall", connection);
  Define<CommitIf>(calls, "commitIf", connection);
  Define<SnapshotAt>(calls, "snapshotAt", connection);
  Define<Stage>(calls, "stage", connection);
  Define<Claim>(calls, "claim", connection);
  Define<IsClaimFirst>(calls, "isClaimFirst", connection);
  Define<ReleaseClaim>(calls, "releaseClaim", connection);
  Define<Get>(calls, "get", connection);
  Define<GetText>(calls, "getText", connection);
  Define<GetMany>(calls, "getMany", connection);
  Define<Has>(calls, "has", connection);
  Define<ReadPage>(calls, "readPage", connection);
  Define<SubmitReads>(calls, "submitReads", connection);
  Define<TakeSnapshot>(calls, "takeSnapshot", connection);
  Define<SnapshotPoint>(calls, "snapshotPoint", connection);
  Define<ReleaseSnapshot>(calls, "releaseSnapshot", connection);
  Define<SnapshotAsOf>(calls, "snapshotAsOf", connection);
  Define<SnapshotOver>(calls, "snapshotOver", connection);
  Define<ReadVersions>(calls, "readVersions", connection);
  Define<StartGathering>(calls, "startGathering", connection);
  Define<HasGathered>(calls, "hasGathered", connection);
  Define<StartDuties>(calls, "startDuties", connection);
  Define<ErasureStanding>(calls, "erasureStanding", connection);
  Define<FindLogEnd>(calls, "findLogEnd", connection);
  Define<CheckPiece>(calls, "checkPiece", connection);
  Define<CheckFile>(calls, "checkFile", connection);
  Define<SegmentHeaderFor>(calls, "segmentHeaderFor", connection);
  Define<DistanceToPage>(calls, "distanceToPage", connection);
  Define<TakeStill>(calls, "takeStill", connection);
  Define<ReleaseStill>(calls, "releaseStill", connection);
  Define<Abandon>(calls, "abandon", connection);
  Define<OpenFeed>(calls, "openFeed", connection);
  Define<CloseFeed>(calls, "closeFeed", connection);
  Define<ReadFeed>(calls, "readFeed", connection);
  Define<WatchCommits>(calls, "watchCommits", connection);
  Define<UnflushedGarbage>(calls, "unflushedGarbage", connection);
  Define<NoteIdle>(calls, "noteIdle", connection);
  Define<GarbageBySlice>(calls, "garbageBySlice", connection);
  Define<NextExpiries>(calls, "nextExpiries", connection);
  Define<ReadHoldings>(calls, "readHoldings", connection);
  Define<SubmitCleaning>(calls, "submitCleaning", connection);
  Define<ReadTree>(calls, "readTree", connection);
  Define<DescribeTree>(calls, "describeTree", connection);
  Define<TreeGeneration>(calls, "treeGeneration", connection);
  Define<WaitForChange>(calls, "waitForChange", connection);
  Define<TableReads>(calls, "tableReads", connection);
  Define<Landmarks>(calls, "landmarks", connection);
  Define<BecomePlanner>(calls, "becomePlanner", connection);
  Define<SetPolicy>(calls, "setPolicy", connection);
  Define<SubmitPlan>(calls, "submitPlan", connection);
  return calls;
}

}  // namespace varve::binding
