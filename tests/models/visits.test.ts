import { testModel } from "headrace";

const START = "2025-12-01T23:50:00Z";
const LATER = "2025-12-02T00:10:00Z";

Deno.test("a visit that states no end ends with its last event, and a repeated one is kept", () =>
  testModel("visits", {
    given: {
      raw_visits: [
        { session_id: "s1", start_timestamp: START, last_event_time: LATER, event_count: 2 },
        { session_id: "s1", start_timestamp: START, last_event_time: LATER, session_end_time: "2025-12-02T01:00:00Z" },
      ],
    },
    expect: [{ end_timestamp: LATER, event_count: 2 }, { end_timestamp: "2025-12-02T01:00:00Z", event_count: 0 }],
  }));

Deno.test("events are read flat, with details, or wrapped", () =>
  testModel("events", {
    given: {
      raw_visits: [{
        start_timestamp: START,
        events: [
          { event_type: "page_view", timestamp: START, page_url: "/" },
          { event_type: "add_to_cart", timestamp: START, details: { item_id: "p1", price: 9.99 } },
          { event: { event_type: "purchase", timestamp: LATER, details: { total_amount: "19.98" } } },
        ],
      }],
    },
    expect: [
      { event_index_in_visit: 0, event_type: "page_view", timestamp: START, page_url: "/" },
      { event_index_in_visit: 1, event_type: "add_to_cart", timestamp: START, product_id: "p1", price: 9.99 },
      { event_index_in_visit: 2, event_type: "purchase", timestamp: LATER, amount: 19.98 },
    ],
  }));

Deno.test("only a purchase's items become lines", () =>
  testModel("purchase_items", {
    given: {
      events: [
        {
          event_type: "purchase",
          items: [{ product_id: "p1", price: 5, quantity: 2 }, { item_id: "p2", price: "1.5" }],
        },
        { event_type: "add_to_cart", items: [{ product_id: "p3", price: 7, quantity: 1 }] },
      ],
    },
    expect: [
      { item_index_in_order: 0, product_id: "p1", price: 5, quantity: 2 },
      { item_index_in_order: 1, product_id: "p2", price: 1.5, quantity: null },
    ],
  }));

Deno.test("a purchase after midnight belongs to the day on which its visit began", () =>
  testModel("visit_daily_funnel", {
    given: {
      visits: [{ visit_id: "v1", start_timestamp: START }, { visit_id: "v2", start_timestamp: START }],
      events: [10, 2.5].map((amount) => (
        { visit_id: "v1", visit_start_timestamp: START, timestamp: LATER, event_type: "purchase", amount }
      )),
    },
    expect: [{
      date: "2025-12-01",
      visits: 2,
      visits_with_purchase: 1,
      conversion_rate: 0.5,
      orders: 2,
      revenue: 12.5,
    }],
  }));

Deno.test("a day's sales are added up for each currency", () =>
  testModel("visit_daily_sales", {
    given: {
      events: [
        { visit_start_timestamp: START, event_type: "purchase", currency: "USD", amount: 10 },
        { visit_start_timestamp: START, event_type: "purchase", currency: "USD", amount: 2.5 },
        { visit_start_timestamp: START, event_type: "purchase", currency: "EUR", amount: 7 },
        { visit_start_timestamp: START, event_type: "page_view" },
      ],
    },
    expect: [
      { date: "2025-12-01", currency: "USD", orders: 2, revenue: 12.5 },
      { date: "2025-12-01", currency: "EUR", orders: 1, revenue: 7 },
    ],
  }));
