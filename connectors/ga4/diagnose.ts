import type { SourceContext } from "../../engine/graph/connector.ts";
import { ReportApi } from "./api.ts";
import { restrictedMetrics } from "./quality_flags.ts";
import type { Settings } from "./options.ts";
import { resolveProperties } from "./properties.ts";

/** Asks each property for one row of the report, which tests credentials, access, fields and filters at once. */
export async function diagnose(settings: Settings, context: SourceContext): Promise<string> {
  const findings: string[] = [];
  for (const property of resolveProperties(settings.propertyId, context.resolve)) {
    const api = await ReportApi.open(settings, property, context);
    const reply = await api.page([api.recentDay()], 0, 1);
    const tokens = reply.propertyQuota?.tokensPerDay;
    const facts = [
      reply.metadata?.timeZone,
      reply.metadata?.currencyCode,
      tokens && `${tokens.remaining ?? 0} tokens left today`,
      ...restrictedMetrics(reply).map((metric) => `${metric} is restricted`),
    ];
    findings.push(`${property.label} serves the report (${facts.filter(Boolean).join(", ")})`);
  }
  return findings.join("; ");
}
