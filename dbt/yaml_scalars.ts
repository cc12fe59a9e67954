import type { Value } from "../engine/project/template/values.ts";
import { Moment } from "./values/datetime.ts";

const INTEGER = /^[-+]?(0b[01_]+|0[0-7_]+|0|[1-9][\d_]*(:[0-5]?\d)*|0x[\da-fA-F_]+)$/;
const FLOAT = /^([-+]?\d[\d_]*\.[\d_]*([eE][-+]\d+)?|\.\d[\d_]*([eE][-+]\d+)?|[-+]?\d[\d_]*(:[0-5]?\d)+\.[\d_]*)$/;
const TIME = /^(\d{4})-(\d\d?)-(\d\d?)(?:[Tt]|\s+)(\d\d?)(:\d\d:\d\d(?:\.\d+)?)\s*(Z|[-+]\d\d?(?::\d\d)?)?$/;

/** The value of a scalar without quotes. dbt reads YAML 1.1, in which `no`, `010` and `12:30` are not text. */
export function plainScalar(text: string): Value {
  if (/^(~|null|Null|NULL|)$/.test(text)) return null;
  if (/^([Yy]es|YES|[Oo]n|ON|[Tt]rue|TRUE)$/.test(text)) return true;
  if (/^([Nn]o|NO|[Oo]ff|OFF|[Ff]alse|FALSE)$/.test(text)) return false;
  const [isNegative, digits] = [text[0] === "-", text.replace(/^[-+]|_/g, "")];
  if (INTEGER.test(text)) {
    const size = digits.replace(/^0(?=\d)/, "0o").split(":").reduce((sum, part) => sum * 60n + BigInt(part), 0n);
    return isNegative ? -size : size;
  }
  if (FLOAT.test(text)) {
    return (isNegative ? -1 : 1) * digits.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
  }
  if (/^[-+]?\.(inf|Inf|INF)$/.test(text)) return isNegative ? -Infinity : Infinity;
  if (/^\d{4}-\d\d-\d\d$/.test(text)) return Moment.parse("date", text);
  const [, year, month, day, hour, rest, zone = ""] = TIME.exec(text) ?? [];
  if (!year) return text;
  const [mm, dd, hh] = [month, day, hour].map((part) => part.padStart(2, "0"));
  return Moment.parse("datetime", `${year}-${mm}-${dd}T${hh}${rest}${zone.replace(/(?<=^[-+])(?=\d(:|$))/, "0")}`);
}
