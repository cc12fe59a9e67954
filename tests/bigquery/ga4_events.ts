/** Events of a made-up site, and tables of them in the schema that Google documents for its export. */

const TEXTS = (...names) => `STRUCT<${names.map((name) => `${name} STRING`).join(", ")}>`;
const VALUE = "STRUCT<string_value STRING, int_value INT64, float_value FLOAT64, double_value FLOAT64>";
const CAMPAIGN = TEXTS("campaign_id", "campaign_name", "source", "medium", "source_platform", "default_channel_group");

const COLUMNS = {
  event_date: "STRING",
  event_timestamp: "INT64",
  event_name: "STRING",
  event_params: `ARRAY<STRUCT<key STRING, value ${VALUE}>>`,
  user_id: "STRING",
  user_pseudo_id: "STRING",
  device: TEXTS("category", "operating_system"),
  geo: TEXTS("city", "country"),
  traffic_source: TEXTS("name", "medium", "source"),
  stream_id: "STRING",
  platform: "STRING",
  ecommerce: "STRUCT<purchase_revenue FLOAT64, transaction_id STRING>",
  items: "ARRAY<STRUCT<item_id STRING, price FLOAT64, quantity INT64>>",
  collected_traffic_source: TEXTS("manual_campaign_name", "manual_source", "manual_medium", "gclid"),
  session_traffic_source_last_click: `STRUCT<cross_channel_campaign ${CAMPAIGN}>`,
};

export const ORIGINS = [
  { source: "google", medium: "cpc", channel: "Paid Search" },
  { source: "google", medium: "organic", channel: "Organic Search" },
  { source: "letter", medium: "email", channel: "Email" },
];

/** Sessions that start every five hours from `start`, each with events an hour apart, so that some pass midnight. */
export function generateEvents(start, sessions) {
  return Array.from({ length: sessions }, (_, n) => {
    const began = Date.parse(`${start}T03:00Z`) + n * 5 * 3_600_000;
    const names = ["session_start", "page_view", "page_view", "purchase"].slice(0, 2 + n % 3);
    return names.map((name, index) => ({
      name,
      at: began + index * 3_600_000,
      user: `user${n % 4}`,
      session: began / 1000,
      origin: ORIGINS[n % 2 + (n % 5 === 0)],
      revenue: name === "purchase" ? 10.25 * n : undefined,
    }));
  }).flat();
}

export const dayOf = ({ at }) => new Date(at).toISOString().slice(0, 10);

function recordOf(event) {
  const { name, at, user, session, origin, revenue } = event;
  return {
    event_date: dayOf(event).replaceAll("-", ""),
    event_timestamp: at * 1000,
    event_name: name,
    event_params: [
      ...session ? [{ key: "ga_session_id", value: { int_value: session } }] : [],
      { key: "session_engaged", value: name === "purchase" ? { int_value: 1 } : { string_value: "0" } },
    ],
    user_pseudo_id: user,
    device: { category: "desktop" },
    platform: "WEB",
    ecommerce: { purchase_revenue: revenue },
    session_traffic_source_last_click: {
      cross_channel_campaign: { source: origin.source, medium: origin.medium, default_channel_group: origin.channel },
    },
  };
}

/** Creates or replaces one of the export's tables. */
export async function writeShard({ sql, rest, options }, name, events) {
  await sql(`create or replace table ${name} (${Object.entries(COLUMNS).map((column) => column.join(" "))})`);
  const rows = events.map((event) => ({ json: recordOf(event) }));
  const { insertErrors, error } = await rest(`datasets/${options.dataset}/tables/${name}/insertAll`, "POST", { rows });
  if (insertErrors ?? error) throw new Error(JSON.stringify(insertErrors ?? error));
}
