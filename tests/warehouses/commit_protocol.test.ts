import assert from "node:assert/strict";
import { HeadraceError } from "../../engine/base/errors.ts";
import { repairCommits, runCommit } from "../../engine/warehouse/commit_protocol.ts";
import { LedgerConflict } from "../../engine/warehouse/target.ts";

class Crash extends Error {}
const busy = () => new HeadraceError("busy", { retryable: true });

/**
 * A warehouse like Delta Lake, in which each call is atomic and no call writes both the ledger and the table.
 * A commit appends staged numbers, so a step that is lost or done twice shows in the table.
 */
class Lake {
  ledger = [];
  staged = new Map();
  table = { rows: [], version: 0 };
  /** Writes that were accepted and still run, by commit id. They outlive their client. */
  running = new Map();

  get pending() {
    return this.ledger.filter(({ finished }) => !finished);
  }

  /** A runner's connection. `around(name, effect)` makes each call, and so can fail before or after its effect. */
  connect(around = (_name, effect) => effect()) {
    const remote = (calls) =>
      Object.fromEntries(
        Object.entries(calls).map(([name, call]) => [name, async (...args) =>
          await around(name, () => call(...args), args)]
        ),
      );
    const store = {
      retryRules: [{ attempts: 3, firstDelay: 0 }],
      newId: () => crypto.randomUUID(),
      ...remote({
        outcomeOf: (id, [{ revision }]) =>
          this.ledger.some((commit) => commit.id === id)
            ? "committed"
            : this.ledger.length >= revision
            ? "overtaken"
            : "failed",
        settleWriter: (id) => {
          this.running.get(id)?.();
          this.running.delete(id);
          return { finished: false };
        },
        apply: ({ steps }) => {
          for (const { file, version } of steps.filter(({ version }) => version > this.table.version)) {
            this.table = { rows: [...this.table.rows, ...this.staged.get(file)], version };
          }
          return {};
        },
        markFinished: (id) => void (this.ledger.find((commit) => commit.id === id).finished = true),
      }),
    };
    const append = (revision, numbers, call = {}) => {
      const file = crypto.randomUUID();
      const steps = [{ file, version: revision }];
      this.staged.set(file, numbers);
      const calls = remote({
        record: (id) => {
          if (this.ledger.length !== revision - 1) return { failure: new HeadraceError("the revision has moved") };
          this.ledger.push({ id, name: "t", steps });
          return {};
        },
        abandon: () => void this.staged.delete(file),
      });
      return runCommit(store, { rows: [{ name: "t", revision }], steps, ...calls }, call);
    };
    const repair = () => repairCommits(store, this.pending, {});
    /** As a run does: repairs, and then appends each number up to `last` that the ledger lacks. */
    const run = async (last) => {
      await repair();
      for (let n = this.ledger.length + 1; n <= last; n++) await append(n, [n]);
    };
    return { append, repair, run };
  }
}

/** Dies at a moment: 0 is before the first call, 1 is after it and before its reply, 2 is before the second call. */
function crashingAt(moment, around = (_name, effect) => effect()) {
  let now = 0;
  const tick = () => {
    if (now++ >= moment) throw new Crash();
  };
  return (name, effect) => {
    tick();
    const result = around(name, effect);
    tick();
    return result;
  };
}

/** Reports a failure for the first of these calls, with or without their effect. */
function failingOnce(names, withEffect) {
  const left = new Set(names);
  return (name, effect) => left.delete(name) ? (withEffect && effect(), { failure: busy() }) : effect();
}

const crashed = (work) => work.then(() => false, (error) => error instanceof Crash || Promise.reject(error));

for (
  const [when, faults, calls] of [
    ["all calls succeed", () => undefined, 6],
    ["calls fail", () => failingOnce(["record", "apply"], false), 9],
    ["calls take effect and report a failure", () => failingOnce(["record", "apply"], true), 8],
  ]
) {
  Deno.test(`a crash at any moment of a run, and again of the next, loses and doubles nothing when ${when}`, async () => {
    for (let first = 0; first <= 2 * calls; first++) {
      for (let second = 0, again = true; again; second++) {
        const lake = new Lake();
        assert.equal(await crashed(lake.connect(crashingAt(first, faults())).run(2)), first < 2 * calls);
        again = await crashed(lake.connect(crashingAt(second, faults())).run(2));
        const recorded = lake.ledger.length;
        await lake.connect().repair();
        assert.deepEqual([lake.table.rows, lake.pending], [[1, 2].slice(0, recorded), []], `${first}, ${second}`);
        await lake.connect().run(3);
        assert.deepEqual(lake.table.rows, [1, 2, 3], `${first}, ${second}`);
      }
    }
  });
}

Deno.test("a repair settles a dead runner's write before it writes", async () => {
  const lake = new Lake();
  const dying = (name, effect, [commit]) => {
    if (name !== "apply") return effect();
    lake.running.set(commit.id, effect);
    throw new Crash();
  };
  await assert.rejects(lake.connect(dying).run(1), Crash);
  await lake.connect((name, effect) => (name === "apply" && assert.equal(lake.running.size, 0), effect())).run(2);
  assert.deepEqual(lake.table.rows, [1, 2]);
});

Deno.test("of two commits of one revision, the loser gets a conflict and drops its rows", async () => {
  const lake = new Lake();
  const [won, lost] = await Promise.allSettled([lake.connect().append(1, [1]), lake.connect().append(1, [9])]);
  assert.ok(won.status === "fulfilled" && lost.reason instanceof LedgerConflict);
  assert.deepEqual([lake.table.rows, [...lake.staged.values()]], [[1], [[1]]]);
});

Deno.test("a commit with an unknown outcome is neither repeated nor abandoned", async () => {
  const lake = new Lake();
  const calls = [];
  const losingReplies = (name, effect) => (calls.push(name), effect(), Promise.reject(busy()));
  await assert.rejects(lake.connect(losingReplies).run(1), /busy/);
  assert.deepEqual(calls, ["record"]);
  await lake.connect().repair();
  assert.deepEqual(lake.table.rows, [1]);
});

Deno.test("failures that last drop the rows before the commit point, and keep them after it", async () => {
  const lake = new Lake();
  const failing = (broken) => lake.connect((name, effect) => name === broken ? { failure: busy() } : effect());
  await assert.rejects(failing("record").run(1), /busy/);
  assert.deepEqual([lake.ledger, lake.staged.size], [[], 0]);
  await assert.rejects(failing("apply").run(1), /t is recorded as published, but was not put in place: busy/);
  await lake.connect().repair();
  assert.deepEqual(lake.table.rows, [1]);
});

Deno.test("a signal stops a commit before it is recorded, and not after", async () => {
  const lake = new Lake();
  await assert.rejects(lake.connect().append(1, [9], { signal: AbortSignal.abort(new Error("stop")) }), /stop/);
  assert.deepEqual([lake.ledger, lake.staged.size], [[], 0]);
  const stop = new AbortController();
  await lake.connect((_name, effect) => (stop.abort(), effect())).append(1, [1], { signal: stop.signal });
  assert.deepEqual([lake.table.rows, lake.pending], [[1], []]);
});
