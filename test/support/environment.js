import { join } from "node:path";
import { inject } from "vitest";

// Nothing of the developer's own accounts reaches a test, and nothing that a test starts looks beyond loopback.
for (const name of Object.keys(process.env)) {
  if (
    /^(AWS|TEMPORAL|SNOWFLAKE|REDSHIFT|GLUE|ATHENA)_|^SPARKIFY_(UI|DEBUG|TASK_QUEUE|NOTIFY_URL|MASK_KEY|S3_.*)$|^(https?|all|no|grpc)_proxy$/i.test(
      name,
    )
  )
    delete process.env[name];
}
const nowhere = join(inject("scratch"), "no-such-file");
Object.assign(process.env, inject("s3"), {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: nowhere,
  AWS_SHARED_CREDENTIALS_FILE: nowhere,
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
  TEMPORAL_CONFIG_FILE: nowhere,
  SNOWFLAKE_DISABLE_PLATFORM_DETECTION: "true",
  // Calendar values must be UTC whatever the zone, so every test runs in an odd one.
  TZ: "Pacific/Chatham",
});
