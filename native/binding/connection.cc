#include "binding/connection.h"

#include "binding/values.h"

namespace varve::binding {
namespace {

// Tasks wait for the device and never for one another, so this bounds only their overlap.
constexpr size_t kMaxTaskThreads = 16;

const char* NameOf(Code code) {
  switch (code) {
    case Code::kInvalidArgument:
      return "VARVE_INVALID_ARGUMENT";
    case Code::kTooLarge:
      return "VARVE_TOO_LARGE";
    case Code::kReadOnly:
      return "VARVE_READ_ONLY";
    case Code::kDecode:
      return "VARVE_DECODE";
    case Code::kNotFound:
      return "VARVE_NOT_FOUND";
    case Code::kExists:
      return "VARVE_EXISTS";
    case Code::kLocked:
      return "VARVE_LOCKED";
    case Code::kClosed:
      return "VARVE_CLOSED";
    case Code::kConflict:
      return "VARVE_CONFLICT";
    case Code::kHistoryGone:
      return "VARVE_HISTORY_GONE";
    case Code::kCorruption:
      return "VARVE_CORRUPTION";
    case Code::kNoSpace:
      return "VARVE_NO_SPACE";
    case Code::kUnsupported:
      return "VARVE_UNSUPPORTED";
    default:
      return "VARVE_IO";
  }
}

Napi::Value MakeError(const Napi::Object& hooks, const Status& status) {
  const Napi::Env env = hooks.Env();
  return hooks.Get("makeError")
      .As<Napi::Function>()
      .Call({Napi::String::New(env, NameOf(status.code())),
             Napi::String::New(env, std::string(status.message()))});
}

// Tears `connection` down if `hooks` is collected, unless the reference has been reset by then.
Napi::ObjectReference Watch(const Napi::Object& hooks, Connection* connection) {
  napi_ref weak = nullptr;
  const napi_status status = napi_add_finalizer(
      hooks.Env(), hooks, connection,
      [](napi_env, void* self, void*) { static_cast<Connection*>(self)->TearDown(); }, nullptr,
      &weak);
  NAPI_THROW_IF_FAILED(hooks.Env(), status, {});
  return {hooks.Env(), weak};
}

}  // namespace

Connection& Connection::Create(Napi::Object hooks) {
  const Napi::Env env = hooks.Env();
  std::unique_ptr<Doorbell> doorbell;
  if (const Status status = Doorbell::Create(&doorbell); !status.ok())
    throw Napi::Error(env, MakeError(hooks, status));
  std::unique_ptr<Connection> connection(new Connection(hooks, std::move(doorbell)));

  connection->waker_ =
      Waker::Create(env, *connection->doorbell_, [self = connection.get()] { self->Wake(); });
  if (!connection->waker_) {
    throw Napi::Error(
        env, MakeError(hooks, {Code::kUnsupported, "The event loop cannot watch a descriptor."}));
  }
  napi_add_async_cleanup_hook(
      env,
      [](napi_async_cleanup_hook_handle, void* self) {
        static_cast<Connection*>(self)->TearDown();
      },
      connection.get(), &connection->cleanup_hook_);
  return *connection.release();
}

Connection::Connection(Napi::Object hooks, std::unique_ptr<Doorbell> doorbell)
    : env_(hooks.Env()),
      hooks_(Watch(hooks, this)),
      complete_(Napi::Weak(hooks.Get("complete").As<Napi::Function>())),
      async_context_(std::in_place, env_, "Varve", hooks),
      doorbell_(std::move(doorbell)),
      tasks_("varve-task", kMaxTaskThreads) {
  shared_ = ToBytes(hooks.Get("shared"));
}

void Connection::TearDown() {
  if (hooks_.IsEmpty()) return;  // The environment may end just after a collection.
  for (const auto& session : sessions_) {
    if (!session) continue;
    for (const auto& [ticket, cancelled] : session->cancellations) session->Cancel(ticket);
  }
  tasks_.Drain();  // They may be reading buffers that belong to JavaScript.
  sessions_.clear();
  outcomes_.clear();
  async_context_.reset();
  complete_.Reset();
  hooks_.Reset();
  waker_->Close([this] {
    const std::unique_ptr<Connection> self(this);
    napi_remove_async_cleanup_hook(self->cleanup_hook_);
  });
}

void Connection::KeepAlive(bool alive) {
  waker_->KeepAlive(alive);
  alive ? hooks_.Ref() : hooks_.Unref();
}

Napi::Value Connection::Reply(Bytes bytes) const {
  if (bytes.size() > shared_.size()) return FromBytes(env_, bytes);
  StoreBytes(shared_.data(), bytes);
  return FromInt(env_, static_cast<int32_t>(bytes.size()));
}

Napi::Value Connection::ErrorFor(const Status& status) const {
  return MakeError(hooks_.Value(), status);
}

uint32_t Connection::AddSession(Opened opened) {
  for (uint32_t id = 0; id < sessions_.size(); ++id) {
    if (sessions_[id] && &sessions_[id]->keyspace() == &opened.use->keyspace) return id;
  }
  auto gap = std::find(sessions_.begin(), sessions_.end(), nullptr);
  if (gap == sessions_.end()) gap = sessions_.emplace(gap);
  *gap = std::make_unique<Session>(std::move(opened), *doorbell_);
  return static_cast<uint32_t>(gap - sessions_.begin());
}

Session& Connection::SessionAt(const Napi::Value& id) const {
  const uint32_t index = id.As<Napi::Number>().Uint32Value();
  if (index >= sessions_.size() || !sessions_[index]) {
    throw Napi::Error(env_, ErrorFor({Code::kClosed, "The store is closed."}));
  }
  return *sessions_[index];
}

Session& Connection::WriterAt(const Napi::Value& id) const {
  Session& session = SessionAt(id);
  if (session.core().options.is_read_only) Check({Code::kReadOnly, "The store is read-only."});
  return session;
}

void Connection::RemoveSession(const Napi::Value& id) {
  sessions_.at(id.As<Napi::Number>().Uint32Value()).reset();
}

Napi::Value Connection::Run(Mode mode, Task task) {
  if (mode == kBlock) {
    Result result;
    Check(CatchingOutOfMemory([&] { return task(&result); }));
    return result ? result(*this) : env_.Undefined();
  }
  tasks_.Post([this, mode, task = std::move(task)] {
    Result result;
    Status status = CatchingOutOfMemory([&] { return task(&result); });
    Complete(mode, std::move(status), std::move(result));
  });
  return env_.Undefined();
}

void Connection::Complete(Mode ticket, Status status, Result result) {
  {
    const std::lock_guard lock(outcomes_mutex_);
    outcomes_.push_back({ticket, std::move(status), std::move(result)});
    completed_.notify_one();
    if (std::exchange(will_deliver_, true)) return;
  }
  doorbell_->Ring();
}

void Connection::Finish(Session& session, Mode ticket) {
  session.reader.Drain();
  std::unique_lock lock(outcomes_mutex_);
  auto found = outcomes_.end();
  completed_.wait(lock, [&] {
    found = std::find_if(outcomes_.begin(), outcomes_.end(),
                         [ticket](const Outcome& outcome) { return outcome.ticket == ticket; });
    return found != outcomes_.end();
  });
  const Outcome outcome = std::move(*found);
  outcomes_.erase(found);
  lock.unlock();
  Deliver(outcome);
}

void Connection::Deliver(const Outcome& outcome) {
  const Napi::HandleScope handles(env_);
  const Napi::Value ticket = FromInt(env_, outcome.ticket);
  if (!outcome.status.ok()) {
    complete_.Call({ticket, ErrorFor(outcome.status)});
  } else {
    complete_.Call(
        {ticket, env_.Undefined(), outcome.result ? outcome.result(*this) : env_.Undefined()});
  }
}

// The hooks only settle promises and note things. Users' code runs when the scope closes.
void Connection::Wake() {
  const Napi::HandleScope handles(env_);
  const Napi::Object hooks = hooks_.Value();
  if (hooks.IsEmpty()) return;  // Collected, and about to be torn down.
  try {
    const Napi::CallbackScope callbacks(env_, *async_context_);
    std::unique_lock lock(outcomes_mutex_);
    will_deliver_ = true;
    lock.unlock();
    // Before any is opened below: its opener should get to listen before it plans.
    std::vector<uint32_t> changed;
    std::vector<uint32_t> committed;
    for (uint32_t id = 0; id < sessions_.size(); ++id) {
      Session* session = sessions_[id].get();
      if (session == nullptr) continue;
      session->reader.Pump();
      if (session->told_generation != session->reader.generation()) changed.push_back(id);
      if (session->watched_seq &&
          session->core().timeline->WatchCommits() > *session->watched_seq) {
        session->watched_seq.reset();
        committed.push_back(id);
      }
    }

    // Only those that are here now: delivering one may start a task that ends at once.
    lock.lock();
    will_deliver_ = false;
    for (size_t left = outcomes_.size(); left > 0 && !outcomes_.empty(); --left) {
      const Outcome outcome = std::move(outcomes_.front());
      outcomes_.pop_front();
      lock.unlock();
      Deliver(outcome);
      lock.lock();
    }
    lock.unlock();
    for (const uint32_t id : changed)
      hooks.Get("treeChanged").As<Napi::Function>().Call({Napi::Number::New(env_, id)});
    for (const uint32_t id : committed)
      hooks.Get("committed").As<Napi::Function>().Call({Napi::Number::New(env_, id)});
  } catch (const Napi::Error& error) {
    // Either the worker is being terminated, and this does nothing, or it is a bug of ours.
    napi_fatal_exception(env_, error.Value());
  }
}

}  // namespace varve::binding
