#include "binding/calls.h"
#include "binding/names.h"

namespace varve::binding {
namespace {

constexpr std::pair<const char*, uint64_t Options::*> kNumericOptions[] = {
    {"mappableBytes", &Options::mappable_bytes},
    {"memory", &Options::memory},
    {"memtableBytes", &Options::memtable_bytes},
    {"tableBytes", &Options::table_bytes},
    {"segmentBytes", &Options::segment_bytes},
    {"maxOpenFiles", &Options::max_open_files},
    {"threads", &Options::threads},
    {"lockToken", &Options::lock_token},
};

constexpr std::pair<const char*, uint64_t KeyspaceOptions::*> kNumericKeyspaceOptions[] = {
    {"mediumBytes", &KeyspaceOptions::medium_bytes},
    {"largeBytes", &KeyspaceOptions::large_bytes},
    {"ttl", &KeyspaceOptions::ttl_ms},
};

constexpr std::pair<const char*, std::optional<uint64_t> KeyspaceOptions::*> kCharterOptions[] = {
    {"history", &KeyspaceOptions::history_ms},
    {"eraseWithin", &KeyspaceOptions::erase_within_ms},
    {"tilePages", &KeyspaceOptions::tile_pages},
};

KeyspaceOptions ToKeyspaceOptions(const Napi::Object& object) {
  KeyspaceOptions options;
  options.point_index = ToEnum<IndexMode>(object.Get("pointIndex"), kIndexModeNames);
  options.warm_cache = ToEnum<Warming>(object.Get("warmCache"), kWarmingNames);
  options.compression = ToText(object.Get("compression"));
  options.policy = ToText(object.Get("policy"));
  options.history_policy = ToText(object.Get("historyPolicy"));
  options.merge = ToText(object.Get("merge"));
  for (const auto& [name, field] : kCharterOptions) {
    if (const Napi::Value value = object.Get(name); !value.IsUndefined())
      options.*field = ToUint(value);
  }
  if (const Napi::Value path = object.Get("archiveDir"); !path.IsUndefined())
    options.archive_path = ToText(path);
  for (const auto& [name, field] : kNumericKeyspaceOptions)
    options.*field = ToUint(object.Get(name));
  return options;
}

Options ToOptions(const Napi::Object& object) {
  Options options;
  options.create_if_missing = ToBool(object.Get("createIfMissing"));
  options.error_if_exists = ToBool(object.Get("errorIfExists"));
  options.io = ToEnum<IoMode>(object.Get("io"), kIoModeNames);
  options.io_engine = ToEnum<IoEngine>(object.Get("ioEngine"), kIoEngineNames);
  options.is_read_only = ToBool(object.Get("readOnly"));
  options.is_volatile = ToBool(object.Get("volatile"));
  options.keyspace = ToKeyspaceOptions(object);
  for (const auto& [name, field] : kNumericOptions) options.*field = ToUint(object.Get(name));
  if (const Napi::Value retain = object.Get("retain"); !retain.IsUndefined())
    options.retain_ms = ToUint(retain);
  return options;
}

// Has the session made on the JavaScript thread.
Status OpenSession(std::shared_ptr<EngineShare> share, const std::string& name,
                   const KeyspaceOptions& options, bool creates, Connection::Result* result) {
  std::unique_ptr<KeyspaceUse> use;
  VARVE_RETURN_IF_ERROR(share->engine().catalog().Open(name, options, creates, &use));
  // It goes at the call, since the result may outlast the engine.
  *result = [opened = std::make_shared<Opened>(Opened{std::move(share), std::move(use)})](
                Connection& owner) {
    return Napi::Number::New(owner.env(), owner.AddSession(std::move(*opened)));
  };
  return {};
}

}  // namespace

Napi::Value Open(Connection& connection, const Arguments& arguments) {
  return connection.Run(ToInt(arguments[2]), [path = ToText(arguments[0]),
                                              options = ToOptions(arguments[1].As<Napi::Object>())](
                                                 Connection::Result* result) {
    std::unique_ptr<EngineShare> acquired;
    VARVE_RETURN_IF_ERROR(EngineShare::Acquire(path, options, &acquired));
    return OpenSession(std::move(acquired), {}, options.keyspace, false, result);
  });
}

Napi::Value OpenKeyspace(Connection& connection, const Arguments& arguments) {
  return connection.Run(
      ToInt(arguments[1]),
      [share = connection.SessionAt(arguments[0]).opened.share, name = ToText(arguments[2]),
       options = ToKeyspaceOptions(arguments[3].As<Napi::Object>()),
       creates = ToBool(arguments[4])](Connection::Result* result) {
        return OpenSession(share, name, options, creates, result);
      });
}

Napi::Value Close(Connection& connection, const Arguments& arguments) {
  const Session& session = connection.SessionAt(arguments[0]);
  const std::shared_ptr<EngineShare> share =
      session.keyspace().id == kDefaultKeyspace ? session.opened.share : nullptr;
  connection.RemoveSession(arguments[0]);
  return connection.Run(ToInt(arguments[1]), [share](Connection::Result*) {
    return share ? share->Release() : Status();
  });
}

Napi::Value DropKeyspace(Connection& connection, const Arguments& arguments) {
  Engine& engine = connection.WriterAt(arguments[0]).engine();
  return connection.Run(
      ToInt(arguments[1]), [&engine, name = ToText(arguments[2])](Connection::Result* result) {
        bool existed = false;
        VARVE_RETURN_IF_ERROR(engine.catalog().Drop(name, &existed));
        *result = [existed](Connection& owner) { return Napi::Boolean::New(owner.env(), existed); };
        return Status();
      });
}

Napi::Value KeyspaceNames(Connection& connection, const Arguments& arguments) {
  return ArrayOf(connection.env(), connection.SessionAt(arguments[0]).engine().catalog().Names(),
                 std::identity());
}

Napi::Value Refresh(Connection& connection, const Arguments& arguments) {
  Refresher* const refresher = connection.SessionAt(arguments[0]).engine().refresher();
  return connection.Run(ToInt(arguments[1]), [refresher](Connection::Result*) {
    return refresher == nullptr ? Status() : refresher->Refresh();
  });
}

Napi::Value Destroy(Connection& connection, const Arguments& arguments) {
  return connection.Run(ToInt(arguments[1]), [path = ToText(arguments[0])](Connection::Result*) {
    return DestroyStore(path);
  });
}

Napi::Value EngineOptions(Connection& connection, const Arguments& arguments) {
  const Session& session = connection.SessionAt(arguments[0]);
  const Options& options = session.core().options;
  const std::shared_ptr<const View> view = session.view();
  const KeyspaceOptions& own = view->options;
  const Charter& charter = *view->charter;
  // clang-format off
  Napi::Object object = ObjectOf(connection.env(),
      "io", NameOf(options.io),
      "ioEngine", NameOf(options.io_engine),
      "storeId", std::to_string(session.core().tables->store_id()),
      "readOnly", options.is_read_only,
      "volatile", options.is_volatile,
      "retain", session.core().retain_ms,
      "keyspace", view->tag.id,
      "pointIndex", NameOf(own.point_index),
      "warmCache", NameOf(own.warm_cache),
      "compression", own.compression,
      "merge", own.merge,
      "history", charter.history ? charter.history->retain_ms : 0,
      "archiveDir", own.archive_path.value_or(charter.history ? charter.history->archive_path : ""),
      "eraseWithin", charter.erasure ? charter.erasure->within_ms : 0,
      "tilePages", charter.tile_pages,
      "policy", view->policy);
  // clang-format on
  for (const auto& [name, field] : kNumericOptions) object.Set(name, options.*field);
  for (const auto& [name, field] : kNumericKeyspaceOptions) object.Set(name, own.*field);
  return object;
}

Napi::Value DescriptorLimit(Connection& connection, const Arguments&) {
  return Napi::Value::From(connection.env(), sysconf(_SC_OPEN_MAX));
}

Napi::Value Finish(Connection& connection, const Arguments& arguments) {
  connection.Finish(connection.SessionAt(arguments[0]), ToInt(arguments[1]));
  return {};
}

Napi::Value KeepAlive(Connection& connection, const Arguments& arguments) {
  connection.KeepAlive(ToBool(arguments[0]));
  return {};
}

}  // namespace varve::binding
