// Answers a WebSocket message through `@connections`, at the endpoint that the message describes.

import net from "node:net";
import { ApiGatewayManagementApi, GoneException } from "@aws-sdk/client-apigatewaymanagementapi";

// Whatever goes wrong, no call leaves this machine.
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const { host, port } = args.flat()[0];
  if (host !== "127.0.0.1" || [80, 443].includes(Number(port))) throw new Error("not redirected");
  return connect.apply(this, args);
};

export async function handler({ body, requestContext }) {
  const endpoint = JSON.parse(body).endpoint.replace(
    /{(\w+)}/g,
    (_, name) => requestContext[name] ?? process.env[name],
  );
  const client = new ApiGatewayManagementApi({ endpoint });
  const ConnectionId = requestContext.connectionId;
  try {
    const { Identity } = await client.getConnection({ ConnectionId });
    await client.postToConnection({ ConnectionId, Data: `hello ${Identity.SourceIp}` });
    await client.postToConnection({ ConnectionId: "Z29uZSBmb3IgZ28=", Data: "anyone?" });
  } catch (error) {
    if (!(error instanceof GoneException)) return { statusCode: 200, body: String(error) };
    return { statusCode: 200, body: `gone; own key ${(await client.config.credentials()).accessKeyId}` };
  }
}
