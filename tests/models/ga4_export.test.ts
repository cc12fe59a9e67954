import { readFileSync } from "node:fs";
import { join } from "node:path";
import { testModel } from "headrace";
import { CHECKOUT, TestProject } from "../support/project.ts";

const EVENT = {
  user_pseudo_id: "u",
  session_id: 1,
  event_name: "page_view",
  is_engaged: false,
  engagement_time_msec: 10,
  source: null,
  medium: null,
  campaign: null,
  channel: null,
  revenue: null,
};
const event = (at: string, more = {}) => ({ ...EVENT, date: at.slice(0, 10), event_ts: `${at}:00Z`, ...more });
const TEXT = { source: "string", medium: "string", campaign: "string", channel: "string" } as const;
const columns = { ga4_export_events: { ...TEXT, revenue: "decimal(38,9)" } } as const;

Deno.test("a session counts once, on the day on which it began, with the first source that it has", () =>
  testModel("ga4_export_sessions", {
    columns,
    given: {
      ga4_export_events: [
        event("2025-12-01T23:50"),
        event("2025-12-02T00:05", { source: "google", medium: "cpc", is_engaged: true }),
        event("2025-12-02T00:10", { source: "bing", event_name: "purchase", revenue: 12.5 }),
        event("2025-12-03T00:01"),
        event("2025-12-02T09:00", { user_pseudo_id: "v" }),
        event("2025-12-02T09:00", { user_pseudo_id: null, session_id: null }),
      ],
    },
    expect: [
      { date: "2025-12-01", user_pseudo_id: "u", is_continued: false, source: "google", events: 3, revenue: 12.5 },
      { date: "2025-12-03", user_pseudo_id: "u", is_continued: true, source: "(direct)", events: 1, revenue: 0 },
      { date: "2025-12-02", user_pseudo_id: "v", is_continued: false, source: "(direct)", events: 1, revenue: 0 },
    ],
  }));

Deno.test("GA4's own channel comes first, and source and medium stand in for it", () =>
  testModel("ga4_export_daily_channels", {
    columns,
    given: {
      ga4_export_events: [
        event("2025-12-01T10:00", { source: "google", medium: "cpc", channel: "Paid Search", is_engaged: true }),
        event("2025-12-01T11:00", { session_id: 2, source: "news", medium: "email" }),
        event("2025-12-01T12:00", { session_id: 3, source: "news", medium: "email" }),
        event("2025-12-01T12:05", { session_id: 3, event_name: "purchase", revenue: 0.3 }),
        event("2025-12-01T13:00", { session_id: 4 }),
      ],
    },
    expect: [
      { channel: "Paid Search", sessions: 1, engaged_sessions: 1, users: 1, page_views: 1, purchases: 0, revenue: 0 },
      { channel: "Email", sessions: 2, engaged_sessions: 0, users: 1, page_views: 2, purchases: 1, revenue: 0.3 },
      { channel: "Direct", sessions: 1, engaged_sessions: 0, users: 1, page_views: 1, purchases: 0, revenue: 0 },
    ],
  }));

/** The part of Google's schema that is read. A test cannot state the type of a struct, so a model declares them. */
const EXPORT =
  `select null::date as shard_date, null::bigint as event_timestamp, '' as event_name, '' as user_pseudo_id,
  '' as user_id, '' as platform, {'category': ''} as device, {'country': ''} as geo,
  [{'key': '', 'value': {'string_value': '', 'int_value': 0::bigint}}] as event_params,
  {'manual_source': '', 'manual_medium': '', 'manual_campaign_name': ''} as collected_traffic_source,
  {'cross_channel_campaign': {'source': '', 'medium': '', 'campaign_name': '', 'default_channel_group': ''}}
    as session_traffic_source_last_click,
  {'transaction_id': '', 'purchase_revenue': 0::double} as ecommerce`;

Deno.test("an event's parameters become columns, and the last click outranks what the event collected", async () => {
  using project = new TestProject({
    "sql/ga4_export.sql": EXPORT,
    "sql/ga4_export_events.sql": readFileSync(join(CHECKOUT, "sql/ga4_export/ga4_export_events.sql"), "utf8"),
  });
  const param = (key: string, value: string | number) => ({
    key,
    value: typeof value === "string"
      ? { string_value: value, int_value: null }
      : { string_value: null, int_value: value },
  });
  const exported = {
    shard_date: "2025-12-01",
    event_timestamp: Date.parse("2025-12-02T03:00Z") * 1000,
    collected_traffic_source: { manual_source: "news", manual_medium: null, manual_campaign_name: null },
  };
  const campaign = { source: "google", medium: null, campaign_name: null, default_channel_group: null };
  const when = { date: "2025-12-01", event_ts: "2025-12-02T03:00:00Z" };
  await testModel("ga4_export_events", {
    project: project.root,
    given: {
      ga4_export: [
        { ...exported, event_params: [param("ga_session_id", 7), param("session_engaged", "1")] },
        {
          ...exported,
          event_params: [param("session_engaged", 1), param("ga_session_id", 8)],
          session_traffic_source_last_click: { cross_channel_campaign: campaign },
          ecommerce: { transaction_id: "t", purchase_revenue: 19.99 },
        },
        { ...exported, event_params: [] },
      ],
    },
    expect: [
      { ...when, session_id: 7, is_engaged: true, source: "news", revenue: null },
      { ...when, session_id: 8, is_engaged: true, source: "google", revenue: 19.99 },
      { ...when, session_id: null, is_engaged: false, source: "news", revenue: null },
    ],
  });
});
