import { generateVisits } from "../../../samples/generate/visits.ts";
import { dbtBuild } from "../contenders/dbt.ts";
import { floorBuild } from "../contenders/floor.ts";
import { copyBundledProject, headraceBuild, linkInputs } from "../contenders/headrace.ts";
import { readModels } from "../contenders/models.ts";
import type { Workload } from "../workload.ts";

const PRODUCT = "product_id, product_name, category, price::decimal(18,2), quantity::bigint";

const COMPARED = {
  visits: "visit_id, session_id, user_id, device_type, geolocation, user_agent, " +
    "start_timestamp::timestamp, end_timestamp::timestamp, event_count",
  events: "event_unique_id, visit_id, session_id, user_id, device_type, event_type, timestamp::timestamp, page_url, " +
    `referrer_url, target_element, target_url, ${PRODUCT}, order_id, amount::decimal(18,2), currency`,
  purchase_items: "order_id, item_index_in_order, event_unique_id, visit_id, session_id, " +
    `purchase_event_timestamp::timestamp, ${PRODUCT}`,
};

const ITEM = { product_id: "text", product_name: "text", category: "text", price: "decimal(18,2)", quantity: "bigint" };
const DETAILS = {
  page_url: "text",
  referrer_url: "text",
  target_element: "text",
  target_url: "text",
  ...ITEM,
  order_id: "text",
  amount: "decimal(18,2)",
  currency: "text",
  items: `${struct({ ...ITEM, item_id: "text" })}[]`,
};
const HEADING = { event_type: "text", timestamp: "timestamp" };
const PLAIN_EVENT = { ...HEADING, details: struct(DETAILS) };
const FLAT_SPELLINGS: Record<string, string> = { product_id: "item_id", amount: "total_amount" };

function struct(members: Record<string, string>): string {
  return `struct(${Object.entries(members).map(([name, type]) => `"${name}" ${type}`).join(", ")})`;
}

/** Parses each line once, with declared types, and brings the three shapes of an event to one. */
function readVisits(folder: string): string {
  const flatEvent = struct({ ...HEADING, ...DETAILS, item_id: "text", total_amount: "decimal(18,2)" });
  const flatDetails = Object.keys(DETAILS).map((name) => `${name}: e.${FLAT_SPELLINGS[name] ?? name}`);
  return `
    with lines as (
      select * exclude (events, page_visits), case when page_visits is null
        then [{
          event_type: coalesce(e.event.event_type, e.event_type),
          timestamp: coalesce(e.event.timestamp, e.timestamp),
          details: if(e.event is null, e.details, e.event.details)
        } for e in events]
        else [{ event_type: e.event_type, timestamp: e.timestamp, details: { ${flatDetails} } } for e in page_visits]
      end as shaped
      from read_json('${folder}/*.jsonl', format = 'newline_delimited', columns = {
        session_id: 'text', user_id: 'text', device_type: 'text', geolocation: 'text', user_agent: 'text',
        session_start_time: 'timestamp', session_end_time: 'timestamp',
        events: '${struct({ event: struct(PLAIN_EVENT), ...PLAIN_EVENT })}[]', page_visits: '${flatEvent}[]'
      })
    )
    select session_id, user_id, device_type, geolocation, user_agent, shaped as events,
      coalesce(session_start_time, list_min([e.timestamp for e in shaped])) as start_timestamp,
      coalesce(session_end_time, list_max([e.timestamp for e in shaped])) as end_timestamp,
      md5(concat(session_id, '|', user_id, '|', epoch_us(start_timestamp), '|1'))::uuid::varchar as visit_id
    from lines`;
}

export const visits: Workload = {
  name: "visits",
  fixture: "visits",
  title: "Visits as JSON Lines",
  unit: "visits",
  // 1 GB.
  fullSize: 870_000,
  tinySize: 300,
  goals: [{ against: "floor", within: 1.15 }, { against: "dbt", faster: 1 }],
  async prepare({ size, inputs }) {
    const data = await inputs((folder) => generateVisits(folder, { visits: size, days: 30 }));
    const models = { raw_visits: readVisits(data), ...readModels("visits") };
    return {
      headrace(folder) {
        copyBundledProject(folder);
        const args = [...Object.keys(COMPARED), "--var", `visits_dir=${linkInputs(data, folder)}`];
        return headraceBuild(folder, COMPARED, { args });
      },
      floor: (folder) => floorBuild(folder, models, COMPARED),
      dbt2: (folder) => dbtBuild("dbt2", folder, models, COMPARED),
      dbt: (folder) => dbtBuild("dbt", folder, models, COMPARED),
    };
  },
};
