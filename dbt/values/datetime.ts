import { fail, repr, str, TemplateObject, Tuple, type Value, withNames } from "../../engine/project/template/values.ts";
import { Duration, durationOf } from "./duration.ts";
import { type Attributes, method, partialObject, partOf } from "./object.ts";
import { offsetText, strftime, strptime } from "./strftime.ts";

/** A `tzinfo`. As in pytz, it has one fixed offset, and `astimezone` and `localize` choose the right one. */
export class Zone extends TemplateObject {
  constructor(readonly id: string, readonly offsetSeconds: number) {
    const localize = withNames("dt is_dst", (value) => {
      const { wall } = moment(value);
      // In an hour that is repeated or skipped, pytz takes standard time.
      const offsets = (["earlier", "later"] as const).map((disambiguation) =>
        wall.toZonedDateTime(id, { disambiguation }).offsetNanoseconds / 1e9
      );
      return new Moment("datetime", wall, new Zone(id, Math.min(...offsets)));
    });
    const normalize = withNames("dt", (value) => moment(value).inZone(this));
    super(partOf("tzinfo", { zone: id, localize, normalize }), { text: () => id });
  }
}

export const UTC: Zone = new Zone("UTC", 0);

const FIELDS = "year month day hour minute second microsecond tzinfo";

/** Python's `date` or `datetime`. */
export class Moment extends TemplateObject {
  constructor(readonly kind: "date" | "datetime", readonly wall: Temporal.PlainDateTime, readonly zone?: Zone) {
    super((name) => partOf(kind, this.#attributes())(name), {
      text: () => this.#iso(" "),
      repr: () => `datetime.${kind}(${this.#shortFields().join(", ")})`,
      format: (spec) => strftime(spec, wall, zone),
      identity: () => ({ kind: zone ? "aware" : kind, key: this.micros }),
      operate: (sign, a, b) => operate(sign, a, b),
    });
  }

  static at(epochMilliseconds: number): Moment {
    const instant = Temporal.Instant.fromEpochMilliseconds(epochMilliseconds);
    return new Moment("datetime", instant.toZonedDateTimeISO("UTC").toPlainDateTime(), UTC);
  }

  /** From ISO 8601 text. */
  static parse(kind: Moment["kind"], text: string): Moment {
    const [, local, offset] = /^(.*?)((?<=:\d\d(?:\.\d+)? ?)(?:Z|[+-]\d\d(?::?\d\d)?))?$/.exec(text)!;
    try {
      const wall = Temporal.PlainDateTime.from(local.trim());
      if (!offset || offset === "Z") return new Moment(kind, wall, offset ? UTC : undefined);
      return new Moment(kind, wall, new Zone(offset, wall.toZonedDateTime(offset).offsetNanoseconds / 1e9));
    } catch {
      return fail(`${repr(text)} is not a ${kind} in ISO 8601`);
    }
  }

  /** Since 1970. A time with no zone counts as UTC. */
  get micros(): bigint {
    return this.wall.toZonedDateTime("UTC").epochNanoseconds / 1000n - BigInt(this.zone?.offsetSeconds ?? 0) * 1000000n;
  }

  inZone({ id }: Zone): Moment {
    const there = new Temporal.ZonedDateTime(this.micros * 1000n, id);
    return new Moment("datetime", there.toPlainDateTime(), new Zone(id, there.offsetNanoseconds / 1e9));
  }

  #fields(): bigint[] {
    const { year, month, day, hour, minute, second, millisecond, microsecond } = this.wall;
    return [year, month, day, hour, minute, second, millisecond * 1000 + microsecond].map(BigInt);
  }

  #shortFields(): bigint[] {
    const fields = this.#fields();
    return fields.slice(0, this.kind === "date" ? 3 : Math.max(5, fields.findLastIndex(Boolean) + 1));
  }

  #time(precision: Value = "auto"): string {
    const length = { minutes: 5, seconds: 8, milliseconds: 12, microseconds: 15 }[str(precision)];
    return strftime("%H:%M:%S.%f", this.wall).slice(0, length ?? (this.#fields()[6] ? 15 : 8));
  }

  #iso(separator: string, precision?: Value): string {
    const date = strftime("%Y-%m-%d", this.wall);
    if (this.kind === "date") return date;
    return date + separator + this.#time(precision) + (this.zone ? offsetText(this.zone.offsetSeconds, ":") : "");
  }

  #attributes(): Attributes {
    const { kind, wall, zone } = this;
    const fields = [...this.#fields(), zone ?? null];
    const named = FIELDS.split(" ").map((
      name,
      index,
    ) => [name, kind === "date" && index > 2 ? undefined : fields[index]]);
    return {
      ...Object.fromEntries(named),
      strftime: withNames("format", (format) => strftime(str(format), wall, zone)),
      isoformat: withNames("sep timespec", (separator = "T", precision) => this.#iso(str(separator), precision)),
      weekday: method(() => BigInt(wall.dayOfWeek - 1)),
      isoweekday: method(() => BigInt(wall.dayOfWeek)),
      isocalendar: method(() => Tuple.from([wall.yearOfWeek!, wall.weekOfYear!, wall.dayOfWeek].map(BigInt))),
      toordinal: method(() => BigInt(wall.toPlainDate().since("0001-01-01").days + 1)),
      replace: withNames(
        FIELDS,
        (...given) => made(kind, fields.map((old, at) => given[at] === undefined ? old : given[at])),
      ),
      date: method(() => new Moment("date", wall.withPlainTime())),
      time: method(() => this.#time()),
      timestamp: method(() => Number(this.micros) / 1e6),
      utcoffset: method(() => zone ? new Duration(BigInt(zone.offsetSeconds) * 1000000n) : null),
      astimezone: withNames("tz", (other) => this.inZone(other instanceof Zone ? other : UTC)),
    };
  }
}

function moment(value: Value): Moment {
  return value instanceof Moment ? value : fail(`${repr(value)} is not a date`);
}

function operate(sign: string, a: Value, b: Value): Value | undefined {
  if (sign === "-" && a instanceof Moment && b instanceof Moment) return new Duration(a.micros - b.micros);
  if (sign === "+" && a instanceof Duration) return operate(sign, b, a);
  if (!(a instanceof Moment && b instanceof Duration) || (sign !== "+" && sign !== "-")) return undefined;
  const step = { days: Number(b.days) };
  const rest = { microseconds: a.kind === "date" ? 0 : Number(b.microsOfDay) };
  return new Moment(a.kind, sign === "+" ? a.wall.add(step).add(rest) : a.wall.subtract(step).subtract(rest), a.zone);
}

function made(kind: Moment["kind"], fields: Value[]): Moment {
  const numbers = fields.slice(0, 7).map((one, index) => one ?? (index > 2 ? 0n : null));
  if (numbers.some((one) => typeof one !== "bigint")) fail(`${kind}() takes whole numbers`);
  const [year, month, day, hour = 0, minute = 0, second = 0, micros = 0] = numbers.map(Number);
  try {
    const wall = new Temporal.PlainDateTime(year, month, day, hour, minute, second, micros / 1000, micros % 1000);
    return new Moment(kind, wall, fields[7] instanceof Zone ? fields[7] : undefined);
  } catch {
    return fail(`there is no ${kind} ${numbers.join(", ")}`);
  }
}

/** `modules.datetime`. `now` gives the time in UTC, which is also taken as the local zone. */
export function datetimeModule(now: () => Moment): TemplateObject {
  const local = (time: Moment, zone?: Value): Moment =>
    zone instanceof Zone ? time.inZone(zone) : new Moment("datetime", time.wall);
  const current = withNames("tz", (zone) => local(now(), zone));
  const fromTimestamp = withNames(
    "timestamp tz",
    (seconds, zone) => local(Moment.at(Math.round(Number(seconds) * 1000)), zone),
  );
  const midnight = partialObject("time", {}, { text: () => "00:00:00" });
  const fixedZone = withNames("offset", (offset) => {
    const seconds = Number((offset as Duration).micros / 1000000n);
    return new Zone(offsetText(seconds, ":"), seconds);
  });
  return partialObject("modules.datetime", {
    date: partialObject("date", {
      today: method(() => new Moment("date", now().wall.withPlainTime())),
      fromisoformat: withNames("text", (text) => Moment.parse("date", str(text))),
    }, { call: withNames("year month day", (...fields) => made("date", fields)) }),
    datetime: partialObject("datetime", {
      now: current,
      utcnow: current,
      today: current,
      fromtimestamp: fromTimestamp,
      utcfromtimestamp: fromTimestamp,
      fromisoformat: withNames("text", (text) => Moment.parse("datetime", str(text))),
      strptime: withNames("text format", (text, format) => Moment.parse("datetime", strptime(str(text), str(format)))),
      strftime: withNames("value format", (it, format) => strftime(str(format), moment(it).wall, moment(it).zone)),
      min: partialObject("datetime.min", { time: method(() => midnight) }),
      combine: withNames(
        "date time",
        (date, time) => Moment.parse("datetime", `${moment(date).wall.toPlainDate()}T${str(time)}`),
      ),
    }, { call: withNames(FIELDS, (...fields) => made("datetime", fields)) }),
    time: withNames("hour minute second", (...parts) => parts.map((part = 0n) => str(part).padStart(2, "0")).join(":")),
    timedelta: durationOf,
    timezone: partialObject("timezone", { utc: UTC }, { call: fixedZone }),
  });
}

export const PYTZ: TemplateObject = partialObject("modules.pytz", {
  utc: UTC,
  UTC,
  timezone: withNames("zone", (name) => {
    try {
      // Until it is applied to a time, a zone of pytz has its local mean time, to the minute.
      const { offsetNanoseconds } = new Temporal.PlainDateTime(1800, 1, 1).toZonedDateTime(str(name));
      return new Zone(str(name), Math.round(offsetNanoseconds / 60e9) * 60);
    } catch {
      return fail(`there is no time zone ${repr(name)}`);
    }
  }),
});
