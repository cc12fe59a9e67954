import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { gzipSync } from "node:zlib";
import { Limiter } from "../../engine/base/waiting.ts";
import { fetchAnew, HOST } from "../servers/server.ts";
import { refusalFor } from "./account.ts";
import { brokenRule, mutatedTables, tablesNamedIn } from "./rules.ts";

/** What the proxy bills a query for each table that it names. The emulator bills nothing. */
export const BYTES_A_TABLE = 10 << 20;

const STATUSES = {
  backendError: 503,
  internalError: 500,
  rateLimitExceeded: 403,
  quotaExceeded: 403,
  accessDenied: 403,
  notFound: 404,
  authError: 401,
};
const INJECTED = /injected (\w+): ([^']*?) :injected/;

/**
 * Stands between the client and the emulator. It refuses what Google would, gzips its replies, and injects faults.
 * `intercept(call)` may answer:
 * - `{ refuse: reason }`: the request fails, and does not reach the service
 * - `{ drop: true }`: the service accepts the request, and its reply is lost
 * - `{ fail: reason, after: n }`: the job is accepted, and fails after its first n statements
 * - `{ reply: fields }`: the service's reply has these fields too
 * - `{ running: true }`: the job is accepted, and runs until it is cancelled
 */
export async function startProxy(emulator, analyser, { tls, location = "EU" } = {}) {
  const transactions = new Set();
  const stuck = new Map();
  const turns = new Map();
  const proxy = {
    calls: [],
    /** What was sent that Google would have refused, apart from names with "no_such", which tests send on purpose. */
    violations: [],
    intercept: undefined,
    /** What the project or the account lacks; see account.ts. */
    lacks: new Set(),
    /** Also counts the partitions that each statement touches, which costs a query. */
    countsPartitions: false,
    /** When each partition was last written, by its id. The emulator does not say. */
    modified: {},
    token: "test-token",
    /** The users' tables that were read, once for each job that names one. */
    scans: () =>
      proxy.statements().flatMap(tablesNamedIn).map((name) => name.split(".")[2]).filter((name) =>
        !name.startsWith("_headrace_")
      ),
    /** The statements of the jobs that were sent, dry runs aside. */
    statements: () => proxy.calls.filter(({ job, sql }) => sql && !job.configuration.dryRun).map(({ sql }) => sql),
  };

  async function answer(call, headers, bytes) {
    const { job, sql, path, query } = call;
    if (path === "/token") {
      const claims = new URLSearchParams(bytes.toString()).get("assertion").split(".")[1];
      if (Buffer.from(claims, "base64url").includes("/auth/drive")) proxy.lacks.delete("drive scope");
      return [200, { access_token: proxy.token, expires_in: 3600, token_type: "Bearer" }];
    }
    if (headers.authorization !== `Bearer ${proxy.token}`) return refusal("authError", "Invalid Credentials");
    const id = /\/(?:jobs|queries)\/([^/]+)/.exec(path)?.[1];
    const asked = id ? query.get("location") : job?.jobReference.location;
    if ((id || job) && asked !== location) return refusal("notFound", `Not found in location ${asked}`);
    const action = refusalFor(proxy.lacks, call) ?? await proxy.intercept?.(call) ?? {};
    if (action.refuse) return refusal(action.refuse, action.message ?? `the service says ${action.refuse}`);
    if (action.running) stuck.set(job.jobReference.jobId, { state: "RUNNING" });
    if (stuck.has(id ?? job?.jobReference.jobId)) {
      if (path.endsWith("/cancel")) stuck.set(id, { state: "DONE", errorResult: { reason: "stopped" } });
      return [200, { status: stuck.get(id ?? job.jobReference.jobId) }];
    }
    const broken = await brokenRule(call, { emulator, analyser, countsPartitions: proxy.countsPartitions });
    if (broken && !broken.includes("no_such")) proxy.violations.push(`${broken}\n${sql ?? path}`);
    if (broken) return refusal("invalidQuery", broken);

    const mutated = sql && !job.configuration.dryRun ? mutatedTables(sql) : [];
    const rival = [...transactions].flat().find((table) => mutated.includes(table));
    const fault = rival
      ? { fail: "invalidQuery", message: `Transaction is aborted due to concurrent update against table ${rival}` }
      : sql && bytesOf(sql) > Number(job.configuration.query.maximumBytesBilled ?? Infinity)
      ? { fail: "bytesBilledLimitExceeded", message: "Query exceeded limit for bytes billed" }
      : action;
    if (!fault.fail) transactions.add(mutated);
    try {
      await action.during?.();
      const body = fault.fail || sql ? rewritten(job, fault, await ingestionPartitions(sql)) : bytes;
      const [status, reply] = await forward(call, headers, body);
      if (mutated.length > 0 && status === 200) await settled(job.jobReference);
      if (reply?.statistics && proxy.lacks.has("bigquery.rowAccessPolicies.list")) await noteRowPolicies(reply);
      return action.drop ? undefined : [status, { ...restored(reply), ...action.reply }];
    } finally {
      transactions.delete(mutated);
    }
  }

  /** The emulator lists no partitions for a table that is partitioned by ingestion time. This query does. */
  async function ingestionPartitions(sql = "") {
    const [, project, dataset, name] = /`([\w-]+)\.(\w+)`\.INFORMATION_SCHEMA\.PARTITIONS.* = '(\w+)'/.exec(sql) ?? [];
    const path = `/bigquery/v2/projects/${project}/datasets/${dataset}/tables/${name}`;
    const { timePartitioning } = name ? (await forward({ method: "GET", path, query: "" }, {}, ""))[1] : {};
    if (!timePartitioning || timePartitioning.field) return undefined;
    return `(select '${name}' as table_name, format_timestamp('%Y%m%d', _PARTITIONTIME) as partition_id, ` +
      `count(*) as total_rows from \`${project}.${dataset}.${name}\` where _PARTITIONTIME is not null group by 2)`;
  }

  function rewritten(
    { jobReference, configuration },
    { fail, message = `the service says ${fail}`, after = 0 },
    partitions,
  ) {
    const cases = Object.entries(proxy.modified).map(([id, time]) => `when '${id}' then ${time}`).join(" ");
    const time = `timestamp_seconds(case partition_id when '' then 0 ${cases} else 1 end) as last_modified_time`;
    let text = configuration.query?.query
      .replace(/`[^`]+`\.INFORMATION_SCHEMA\.PARTITIONS/, (view) => `(select *, ${time} from ${partitions ?? view})`)
      .replaceAll(", stringify_wide_numbers => true", "") ?? "";
    if (fail) {
      const error = `select error('injected ${fail}: ${message} :injected')`;
      text = [...text.split(";\n").slice(0, after), error].join(";\n");
    }
    const query = { ...configuration.query, query: text };
    return JSON.stringify({ jobReference, configuration: { ...configuration, load: undefined, query } });
  }

  async function forward({ method, path, query }, headers, body) {
    const isJson = typeof body === "string";
    const response = await fetchAnew(
      `${emulator.apiEndpoint}${isJson ? path.replace(/^\/upload/, "") : path}?${query}`,
      {
        method,
        headers: {
          "content-type": isJson ? "application/json" : headers["content-type"] ?? "application/json",
          ...headers["if-match"] && { "if-match": headers["if-match"] },
        },
        body: body.length > 0 ? body : undefined,
      },
    );
    const text = await response.text();
    return [response.status, text ? JSON.parse(text) : undefined];
  }

  /** Google says in a job's statistics that a row access policy applied. */
  async function noteRowPolicies({ configuration, statistics }) {
    for (const name of tablesNamedIn(configuration.query?.query ?? "")) {
      const [project, dataset, table] = name.split(".");
      const path = `/bigquery/v2/projects/${project}/datasets/${dataset}/tables/${table}/rowAccessPolicies`;
      const [, listed] = await forward({ method: "GET", path, query: "" }, {}, "");
      if (listed?.rowAccessPolicies?.length) statistics.rowLevelSecurityStatistics = { rowLevelSecurityApplied: true };
    }
  }

  async function settled({ projectId, jobId }) {
    const url = `${emulator.apiEndpoint}/bigquery/v2/projects/${projectId}/queries/${jobId}?timeoutMs=600000`;
    await (await fetchAnew(url)).body?.cancel();
  }

  async function handle(request, response) {
    const bytes = Buffer.concat(await Array.fromAsync(request));
    const { pathname: path, searchParams: query } = new URL(request.url, "http://proxy");
    const text = bytes.toString();
    const json = path.startsWith("/upload") ? /\r\n\r\n(.*?)\r\n--/s.exec(text)[1] : text.startsWith("{") && text;
    const body = json ? JSON.parse(json) : undefined;
    const job = path.endsWith("/jobs") ? body : undefined;
    const call = { method: request.method, path, query, body, job, sql: job?.configuration.query?.query };
    proxy.calls.push(call);
    // The emulator can let two requests for one job id both past its check for a 409.
    const id = job?.jobReference.jobId ?? call;
    if (!turns.has(id)) turns.set(id, new Limiter(1));
    const [status, reply] = await turns.get(id).run(() => answer(call, request.headers, bytes)) ?? [];
    if (!status) return request.socket.destroy();
    if (status === 204) return response.writeHead(status).end();
    response.writeHead(status, { "content-type": "application/json; charset=UTF-8", "content-encoding": "gzip" });
    response.end(gzipSync(JSON.stringify(reply)));
  }

  const listener = (request, response) =>
    handle(request, response).catch((error) => {
      proxy.violations.push(`the proxy failed: ${error.stack}`);
      response.writeHead(400).end(String(error));
    });
  const server = tls
    ? createTlsServer({ cert: readFileSync(tls.certFile), key: readFileSync(tls.keyFile) }, listener)
    : createServer(listener);
  await new Promise((ready) => server.listen(0, HOST, ready));
  return Object.assign(proxy, {
    apiEndpoint: `${tls ? "https" : "http"}://${HOST}:${server.address().port}`,
    async [Symbol.asyncDispose]() {
      const closed = new Promise((done) => server.close(done));
      server.closeAllConnections();
      await closed;
    },
  });
}

function bytesOf(sql) {
  return tablesNamedIn(sql).length * BYTES_A_TABLE;
}

function refusal(reason, message) {
  const code = STATUSES[reason] ?? 400;
  return [code, { error: { code, message, errors: [{ reason, message, domain: "global" }] } }];
}

/** Gives a job the reason that was injected, and its bytes. */
function restored(reply) {
  const [, reason, message] = INJECTED.exec(reply?.status?.errorResult?.message ?? "") ?? [];
  if (reason) reply.status = { state: "DONE", errorResult: { reason, message }, errors: [{ reason, message }] };
  const sql = reply?.configuration?.query?.query;
  if (sql && reply.statistics?.query) {
    const bytes = String(reply.status.errorResult ? 0 : bytesOf(sql));
    Object.assign(reply.statistics.query, { totalBytesProcessed: bytes, totalBytesBilled: bytes });
  }
  return reply;
}
