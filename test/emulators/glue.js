import { join } from "node:path";
import { snippet } from "../support/manual.js";
import { newFolder } from "../support/places.js";
import { startProxy } from "../support/proxy.js";
import { startPythonServer } from "./python-server.js";

export const jsonReply = (value, status = 200) => ({
  status,
  headers: { "content-type": "application/x-amz-json-1.1" },
  body: Buffer.from(JSON.stringify(value)),
});
export const operationOf = (call) => call.headers["x-amz-target"]?.split(".")[1];

const GRANTED = JSON.parse(snippet("warehouses.md", "Glue and Athena", "json")).Statement.flatMap(
  ({ Action }) => Action,
);
const PAGE = 2;
const LIMITS = { BatchCreatePartition: ["PartitionInputList", 100], BatchDeletePartition: ["PartitionsToDelete", 25] };

export const denied = (action) =>
  jsonReply({ __type: "AccessDeniedException", message: `User: etl is not authorized to perform: ${action}` }, 400);

function paged(items, token = "0") {
  const end = Number(token) + Math.max(PAGE, items.length >> 2);
  return { items: items.slice(Number(token), end), NextToken: end < items.length ? `${end}` : undefined };
}

/**
 * ministack, behind a proxy that adds what it lacks: the manual's policy, paging, batch limits
 * and BatchDeletePartition.
 */
export async function startGlue() {
  const server = await startPythonServer((port) => ({
    program: "ministack",
    env: {
      BIND_HOST: "127.0.0.1",
      GATEWAY_PORT: `${port}`,
      SFTP_ENABLED: "0",
      IOT_MTLS_ENABLED: "0",
      ATHENA_ENGINE: "duckdb",
      // It would otherwise remove the containers of a Docker engine that it finds.
      DOCKER_HOST: `unix://${join(newFolder(), "no-docker.sock")}`,
    },
  }));
  async function ask(target, request) {
    const headers = {
      "x-amz-target": target,
      "content-type": "application/x-amz-json-1.1",
      authorization: `AWS4-HMAC-SHA256 Credential=sparkify/20180101/us-east-1/${/Glue/.test(target) ? "glue" : "athena"}/aws4_request`,
    };
    return (await fetch(server.endpoint, { method: "POST", headers, body: JSON.stringify(request) })).json();
  }

  async function faithful(call) {
    const operation = operationOf(call);
    const { NextToken: token, ...request } = JSON.parse(call.body);
    const action = `${/Glue/.test(call.headers["x-amz-target"]) ? "glue" : "athena"}:${operation}`;
    if (!GRANTED.includes(action)) return denied(action);
    const [list, most] = LIMITS[operation] ?? [];
    if (request[list]?.length > most)
      return jsonReply({ __type: "ValidationException", message: `more than ${most}` }, 400);
    if (operation === "BatchDeletePartition") {
      for (const { Values } of request.PartitionsToDelete)
        await ask("AWSGlue.DeletePartition", { ...request, PartitionValues: Values });
      return jsonReply({ Errors: [] });
    }
    if (operation === "GetPartitions") {
      const { items, NextToken } = paged((await ask("AWSGlue.GetPartitions", request)).Partitions, token);
      return jsonReply({ Partitions: items, NextToken });
    }
    if (operation !== "GetQueryResults") return undefined;
    const { ResultSet } = await ask("AmazonAthena.GetQueryResults", request);
    const { items, NextToken } = paged(ResultSet.Rows, token);
    return jsonReply({ ResultSet: { ...ResultSet, Rows: items }, NextToken });
  }

  const proxy = await startProxy(server.endpoint);
  proxy.rule = faithful;
  // Its Athena reads from its own S3, so the lake goes there.
  const env = {
    AWS_ENDPOINT_URL: server.endpoint,
    AWS_ENDPOINT_URL_GLUE: proxy.endpoint,
    AWS_ENDPOINT_URL_ATHENA: proxy.endpoint,
  };
  return { env, proxy, faithful, ask, stop: () => (proxy.stop(), server.stop()) };
}
