import assert from "node:assert/strict";
import { asset } from "headrace";
import { verify } from "../../engine/verify/shadow_build.ts";
import { conformance } from "./engines.ts";

/** Publishes the rows `before`, and gives what `verify` finds when the function gives `after`. */
async function differenceOf(project, options, before, after) {
  let rows = before;
  project.options.definitions = [asset({ name: "t", ...options, run: () => rows })];
  await project.build({ force: true });
  rows = after;
  await using session = await project.session();
  const [{ status, reason, difference }] = await verify(session);
  assert.equal(status, difference ? "differs" : "same", reason);
  return difference;
}

const sum = (terms) => terms.reduce((total, term) => total + term, 0);
const bothWays = (terms) => [sum(terms), sum(terms.toSorted((a, b) => a - b))];
const PRICES = Array.from({ length: 100_000 }, (_, i) => (i * 7919 % 100_003) / 100);
const REFUNDED = PRICES.slice(0, 1000).flatMap((price, i) => [price, -PRICES[999 - i]]);
const NOISY = 0.1 + 0.2;

const NOISE = {
  "tenths": [NOISY, 0.3],
  "many prices": bothWays(PRICES),
  "huge": bothWays(PRICES.map((price) => price * 1e20)),
  "tiny": bothWays(PRICES.map((price) => price * 1e-20)),
  "cancelled": [NOISY - 0.3, 0],
  "refunded": bothWays(REFUNDED),
  "a cent left": [1e6 + 0.01 - 1e6, 1e3 + 0.01 - 1e3],
};
const REAL = {
  "a cent in a million": [1_000_000.01, 1_000_000.02],
  "a cent in fifty billion": [50_000_000_000.01, 50_000_000_000.02],
  "ids": [1_700_000_000_000_001, 1_700_000_000_000_002],
  "small": [1e-20, 2e-20],
  "small and zero": [1e-9, 0],
  "halves": [0.5, 0.25],
  "rates": [1, 1.0000001],
  "null": [null, 0],
  "nan": [NaN, 1],
  "nan and null": [NaN, null],
  "nan and infinity": [NaN, Infinity],
  "infinities": [Infinity, -Infinity],
  "extremes": [1e308, -1e308],
  "least": [5e-324, 0],
};

conformance("verify passes over rounding noise, and over nothing else", async ({ project }) => {
  for (const [name, [a, b]] of Object.entries(NOISE)) assert.notEqual(a, b, name);
  const alike = [NaN, Infinity, -Infinity, null].map((value) => [`both ${value}`, [value, value]]);
  const side = (i) =>
    [["2025-01-01", [...Object.entries(NOISE), ...alike]], ["2025-01-02", Object.entries(REAL)]].flatMap((
      [day, cases],
    ) => cases.map(([k, pair]) => ({ day, k, x: pair[i], y: NOISE.tenths[i] })));
  const options = { columns: { day: "date", k: "string", x: "float64", y: "float64" }, partitionBy: { field: "day" } };
  const { partitions, removed, added } = await differenceOf(project, options, side(0), side(1));
  const count = Object.keys(REAL).length;
  assert.deepEqual([partitions, removed.rows, added.rows], [["2025-01-02"], count, count]);
});

conformance("verify pairs rows of floats that have no key", async ({ project }) => {
  const options = { columns: { x: "float64", y: "float64" } };
  const rows = (...pairs) => pairs.map(([x, y]) => ({ x, y }));
  const before = rows([NOISY, 1], [0.3, 2], [0.3, 2], [7, 8]);
  assert.equal(await differenceOf(project, options, before, rows([0.3, 1], [NOISY, 2], [0.3, 2], [7, 8])), null);
  const { removed, added } = await differenceOf(project, options, before, rows([0.1, 1], [0.3, 1], [0.3, 2], [7, 8]));
  assert.deepEqual([removed, added], [{ rows: 1, sample: rows([0.3, 2]) }, { rows: 1, sample: rows([0.1, 1]) }]);
});

conformance("verify passes over rounding noise in lists", async ({ project }) => {
  const rows = (...lists) => lists.map((xs, k) => ({ k, xs }));
  const { removed } = await differenceOf(
    project,
    { columns: { k: "int64", xs: "float64[]" } },
    rows([1, NOISY], [1, NOISY], [1, NOISY], [1, NOISY], []),
    rows([1, 0.3], [1, 0.31], [1, 0.3, 2], [0.3, 1], []),
  );
  assert.deepEqual(removed.sample.map(({ k }) => k), [1, 2, 3]);
});
