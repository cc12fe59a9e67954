import { Buffer } from "node:buffer";
import protobuf from "protobufjs";

/** The part of Spark Connect's protocol that a client of SQL needs. Fields that are not listed are skipped. */
const { root } = protobuf.parse(`
  syntax = "proto3";
  message User { string id = 1; }
  message Sql { string query = 1; }
  message ArrowRows { bytes data = 1; }
  message Files { string format = 1; repeated string paths = 4; }
  message Read { Files files = 2; }
  message Relation { oneof kind { Read read = 2; Sql sql = 10; ArrowRows rows = 11; } }
  message CreateView { Relation input = 1; string name = 2; bool replace = 4; }
  message Command { CreateView create_view = 3; }
  message Plan { oneof kind { Relation root = 1; Command command = 2; } }
  message ExecutePlan {
    string session = 1; User user = 2; Plan plan = 3; string client = 4; string operation = 6; string server_session = 8;
  }
  message Batch { bytes data = 2; }
  message ExecutePlanReply { Batch batch = 2; }

  message Pair { string key = 1; optional string value = 2; }
  message Set { repeated Pair pairs = 1; }
  message GetAll {}
  message Unset { repeated string keys = 1; }
  message Operation { oneof kind { Set set = 1; GetAll get_all = 5; Unset unset = 6; } }
  message Config { string session = 1; User user = 2; Operation operation = 3; string client = 4; string server_session = 8; }
  message ConfigReply { repeated Pair pairs = 2; string server_session = 4; }

  message Chunk { bytes data = 1; int64 crc = 2; }
  message FirstChunk { string name = 1; int64 bytes = 2; int64 chunks = 3; Chunk chunk = 4; }
  message WholeFile { string name = 1; Chunk chunk = 2; }
  message WholeFiles { repeated WholeFile files = 1; }
  message AddArtifacts {
    string session = 1; User user = 2; oneof kind { WholeFiles whole = 3; FirstChunk first = 4; Chunk chunk = 5; }
    string client = 6; string server_session = 7;
  }
  message Artifact { bool is_intact = 2; }
  message AddArtifactsReply { repeated Artifact artifacts = 1; }

  message Interrupt { string session = 1; User user = 2; string client = 3; int32 by = 4; string operation = 6; }
  message InterruptReply { repeated string interrupted = 2; }
  message FetchErrorDetails { string session = 1; User user = 2; string error = 3; string client = 4; }
  message Exception { string message = 2; }
  message FetchErrorDetailsReply { repeated Exception exceptions = 2; }
  message ReleaseSession { string session = 1; User user = 2; string client = 3; }
  message ReleaseSessionReply {}
`);

export interface Replies {
  ExecutePlan: { batch?: { data: Uint8Array } };
  Config: { pairs: { key: string; value?: string }[]; serverSession: string };
  AddArtifacts: { artifacts: { isIntact: boolean }[] };
  Interrupt: { interrupted: string[] };
  /** An exception, and then each of its causes. */
  FetchErrorDetails: { exceptions: { message: string }[] };
  ReleaseSession: unknown;
}

/** The value of `Interrupt.by` that stops one operation. */
export const BY_OPERATION = 3;

/** A method's path, encoder and decoder, in the order in which gRPC's client takes them. */
export function method<Name extends keyof Replies>(
  name: Name,
): [string, (request: object) => Buffer, (reply: Buffer) => Replies[Name]] {
  const [request, reply] = [root.lookupType(name), root.lookupType(`${name}Reply`)];
  return [
    `/spark.connect.SparkConnectService/${name}`,
    (value) => Buffer.from(request.encode(value).finish()),
    (bytes) => reply.decode(bytes) as unknown as Replies[Name],
  ];
}
