import { testModel } from "headrace";

const DAY = "2025-12-01";
const typed = <Type extends string>(type: Type, names: string) =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, type]));

// A feed's columns are known only once it is loaded, so the test states those that the models read.
const columns = {
  adobe_hits: {
    date_time: "datetime",
    ...typed("int64", "exclude_hit customer_perspective hit_source post_cust_hit_time_gmt duplicate_purchase"),
    ...typed("int64", "visit_num visit_start_time_gmt visit_page_num post_page_event"),
    ...typed("string", "hitid_high hitid_low post_visid_high post_visid_low post_pagename post_page_url geo_country"),
    ...typed("string", "post_event_list post_product_list post_purchaseid _delivery browser color connection_type"),
    ...typed("string", "country javascript language os plugins resolution ref_type visit_ref_type first_hit_ref_type"),
    ...typed("string", "search_engine post_search_engine visit_search_engine carrier mobile_id"),
  },
  adobe_labels: { date: "date", ...typed("string", "lookup_name lookup_key label") },
} as const;

const hit = (more: object) => ({
  date_time: `${DAY}T10:00:00`,
  post_visid_high: "1",
  post_visid_low: "2",
  visit_num: 1,
  ...more,
});
const label = (lookup_name: string, lookup_key: string, label: string) => ({
  date: DAY,
  lookup_name,
  lookup_key,
  label,
});
const test = (model: string, adobe_hits: object[], expect: object[], adobe_labels: object[] = []) =>
  testModel(model, { columns, given: { adobe_hits, adobe_labels }, expect });

Deno.test("a day's lookup keys are those of its hits and their events", () =>
  testModel("adobe_label_keys", {
    columns: { adobe_hits: columns.adobe_hits },
    given: { adobe_hits: [hit({ carrier: "7", post_event_list: "1,200=5" }), hit({ carrier: "7" })] },
    expect: [
      { lookup_name: "carrier", lookup_key: "7" },
      { lookup_name: "event", lookup_key: "1" },
      { lookup_name: "event", lookup_key: "200" },
    ],
  }));

Deno.test("a list of plug-ins is labelled in its own order", () => {
  const others =
    "browser browser_type carrier color_depth connection_type country event javascript_version languages " +
    "mobile_attributes operating_system_type operating_systems referrer_type resolution search_engines";
  const lookup = typed("string", "lookup_key lookup_value");
  return testModel("adobe_labels", {
    columns: Object.fromEntries(others.split(" ").map((name) => [`adobe_hits_${name}`, lookup])),
    given: {
      adobe_label_keys: [{ date: DAY, lookup_name: "plugins", lookup_key: "12,3" }],
      adobe_hits_plugins: [{ lookup_key: "003", lookup_value: "PDF" }, { lookup_key: "012", lookup_value: "Video" }],
    },
    expect: [{ lookup_key: "12,3", label: "Video, PDF" }],
  });
});

Deno.test("excluded hits and those from data sources are not counted", () =>
  test(
    "adobe_clean_hits",
    [hit({ post_pagename: "home", browser: "9" }), hit({ exclude_hit: 1 }), hit({ hit_source: 7 })],
    [{ page_name: "home", visitor_id: "1:2", browser: "Firefox" }],
    [label("browser", "9", "Firefox")],
  ));

Deno.test("without customer_perspective, a hit with visit_num 0 is a background hit and no visit", () =>
  test("adobe_daily", [
    hit({}),
    hit({ post_visid_low: "3", visit_num: 0 }),
    hit({ post_visid_low: "4", visit_num: 0, customer_perspective: 0 }),
    hit({ post_visid_low: "5", customer_perspective: 1 }),
  ], [{ hits: 2, visits: 2, visitors: 2 }]));

Deno.test("an event has its name and its value", () =>
  test(
    "adobe_events",
    [hit({ post_event_list: "1,200=2.5" })],
    [{ event_id: "1", event_name: "Purchase", event_value: null }, { event_id: "200", event_value: 2.5 }],
    [label("event", "1", "Purchase")],
  ));

Deno.test("a comma behind a caret is part of a product's name", () =>
  test("adobe_products", [hit({ post_product_list: "Food;Salt^, fine;2;3.50,;Cup;x;1" })], [
    { category: "Food", product: "Salt, fine", quantity: 2, price: 3.5, has_bad_number: false },
    { category: null, product: "Cup", quantity: null, price: 1, has_bad_number: true },
  ]));

Deno.test("revenue comes from purchases that are not duplicates", () =>
  test("adobe_daily", [
    hit({ post_event_list: "1", post_product_list: ";Cup;2;8" }),
    hit({ post_event_list: "1", post_product_list: ";Cup;2;8", duplicate_purchase: 1 }),
    hit({ post_event_list: "12", post_product_list: ";Cup;1;4" }),
  ], [{ hits: 3, visits: 1, orders: 1, units: 2, revenue: 8 }]));

Deno.test("a visit across midnight is one visit, on its first day", () =>
  test("adobe_visits", [
    hit({ date_time: `${DAY}T23:59:00`, post_cust_hit_time_gmt: 1000, visit_page_num: 1, post_pagename: "home" }),
    hit({ date_time: "2025-12-02T00:01:00", post_cust_hit_time_gmt: 1120, visit_page_num: 2, post_pagename: "cart" }),
  ], [{ date: DAY, entry_page: "home", hits: 2, seconds_spent: 120 }]));
