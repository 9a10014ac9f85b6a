import { join } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import { transform } from "esbuild";
import { WITHOUT_SPACES } from "./bundle-program.js";

/** The bundle is parsed twice at every start, and comments and a source map would be most of it. The SDK insists on a map. */
export async function bundleWorkflows() {
  const workflowsPath = join(process.cwd(), "workflows/index.ts");
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger("WARN") });
  const emptyMap = btoa(JSON.stringify({ version: 3, file: "bundle.js", sources: [], names: [], mappings: "" }));
  const short = await transform(code.slice(0, code.lastIndexOf("//# sourceMappingURL=")), {
    ...WITHOUT_SPACES,
    legalComments: "none",
    // The first line names the SDK's version.
    banner: code.slice(0, code.indexOf("\n")),
    footer: `//# sourceMappingURL=data:application/json;base64,${emptyMap}`,
  });
  return { code: short.code, inputs: code.match(/(?<=^\/\*\*\*\/ "\.\/)[^"]+/gm) };
}
