import { readFileSync } from "node:fs";
import { join } from "node:path";
import { testModel } from "headrace";
import { CHECKOUT, TestProject } from "../support/project.ts";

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
