/**
 * Under `run`, OpenTelemetry's variables describe the measured program. Spans under its name would show each of its
 * calls twice, so this takes its identity out of our own environment. Other attributes, such as the team, still apply.
 */
export function dropServiceIdentity(env: NodeJS.ProcessEnv): void {
  delete env.OTEL_SERVICE_NAME;
  if (env.OTEL_RESOURCE_ATTRIBUTES === undefined) return;
  env.OTEL_RESOURCE_ATTRIBUTES = env.OTEL_RESOURCE_ATTRIBUTES.split(",")
    .filter((attribute) => !/^\s*service(\.|%2e)/i.test(attribute))
    .join();
}
