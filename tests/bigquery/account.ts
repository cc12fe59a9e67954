/** What a project or an account can lack, which calls Google then refuses, and in which words. */

const isDml = ({ sql = "" }) => /^(insert|update|delete|merge)\b/im.test(sql);
const denied = (message) => ({ refuse: "accessDenied", message: `Access Denied: ${message}` });

const NEEDS = {
  billing: (call) =>
    isDml(call) && {
      fail: "billingNotEnabled",
      message: "Billing has not been enabled for this project. DML queries are not allowed in the free tier.",
    },
  "quota project": () =>
    denied(
      "Your application is authenticating by using local Application Default Credentials. The " +
        "bigquery.googleapis.com API requires a quota project, which is not set by default.",
    ),
  "bigquery.jobs.create": ({ job }) =>
    job && denied("Project p: User does not have bigquery.jobs.create permission in project p."),
  "bigquery.tables.create": ({ sql = "", method, path }) =>
    (/^create/m.test(sql) || (method === "POST" && path.endsWith("/tables"))) &&
    denied("Dataset p:d: Permission bigquery.tables.create denied on dataset p:d (or it may not exist)."),
  "bigquery.datasets.create": ({ method, path }) =>
    method === "POST" && path.endsWith("/datasets") &&
    denied("Project p: User does not have bigquery.datasets.create permission in project p."),
  "bigquery.rowAccessPolicies.list": ({ path }) =>
    path.endsWith("/rowAccessPolicies") && denied("Permission bigquery.rowAccessPolicies.list denied on table p:d.t"),
  "storage.objects.get": ({ job }) =>
    job?.configuration.load?.sourceUris && denied("File gs://b/a: runner does not have storage.objects.get access"),
  /** Tables whose names start with `sheet` stand for those that Google Sheets backs. */
  "drive scope": ({ sql = "" }) =>
    /\.sheet\w*`/.test(sql) && denied("BigQuery BigQuery: Permission denied while getting Drive credentials."),
  /** Tables whose names start with `huge` stand for those of more than 10 GB. */
  "room for results": ({ sql = "", job }) =>
    /^select [^]*\.huge\w*`(?![^]*limit 0)/.test(sql) && !job.configuration.query.destinationTable &&
    { fail: "responseTooLarge", message: "Response too large to return. Consider specifying a destination table." },
};

/** How Google answers a call by an account that lacks these things, if it refuses it. */
export function refusalFor(lacks, call) {
  return [...lacks].map((need) => NEEDS[need](call)).find(Boolean);
}
