/** How Google's APIs say that a user's own sign-in names no project to count its requests against, or a wrong one. */
export const QUOTA_PROJECT = /quota project|serviceusage\.services\.use|serviceUsageConsumer/i;

export const QUOTA_PROJECT_FIX = "run `gcloud auth application-default set-quota-project <project>`, with a project " +
  "in which the API is enabled and the account has the role Service Usage Consumer";
