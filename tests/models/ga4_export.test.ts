import { testModel } from "headrace";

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
