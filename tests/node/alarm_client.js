// A control system's view of our OPC UA server. Takes a JSON command a line, and answers each.
// Usage: node alarm_client.js URL PKI_FOLDER [OPTIONS_JSON]
const readline = require("node:readline");
const ua = require("node-opcua");

const [url, folder, options = "{}"] = process.argv.slice(2);
const { encrypted, userName, password } = JSON.parse(options);
const FIELDS = [
  "EventId",
  "EventType",
  "ConditionName",
  "SourceName",
  "Message",
  "Severity",
  "Retain",
  "ActiveState.Id",
  "AckedState.Id",
  "SuppressedOrShelved",
  "ClientUserId",
];
const say = (answer) => console.log(`ANSWER ${JSON.stringify(answer)}`);

async function main() {
  const client = ua.OPCUAClient.create({
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 100, initialDelay: 200, maxDelay: 500 },
    securityMode: encrypted ? "SignAndEncrypt" : "None",
    securityPolicy: encrypted ? ua.SecurityPolicy.Basic256Sha256 : ua.SecurityPolicy.None,
    clientCertificateManager: new ua.OPCUACertificateManager({
      rootFolder: folder,
      automaticallyAcceptUnknownCertificate: true,
    }),
  });
  await client.connect(url);
  const session = await client.createSession(
    userName && { type: ua.UserTokenType.UserName, userName, password },
  );
  const index = (await session.readNamespaceArray()).indexOf("urn:steamwarden");
  const node = (path) => `ns=${index};s=${path}`;
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 50,
    publishingEnabled: true,
  });
  const filter = ua.constructEventFilter(FIELDS);
  filter.selectClauses = filter.selectClauses.slice(0, FIELDS.length);
  filter.selectClauses.push(
    new ua.SimpleAttributeOperand({
      typeDefinitionId: "i=2782",
      browsePath: [],
      attributeId: ua.AttributeIds.NodeId,
    }),
  );
  const server = { nodeId: "i=2253", attributeId: ua.AttributeIds.EventNotifier };
  const item = await subscription.monitor(
    server,
    { queueSize: 1000, filter },
    ua.TimestampsToReturn.Both,
  );
  const events = [];
  item.on("changed", (values) => {
    const event = Object.fromEntries(
      [...FIELDS, "ConditionId"].map((name, n) => [name, values[n].value]),
    );
    if (event.ConditionName)
      events.push({
        ...event,
        EventId: event.EventId.toString("hex"),
        Message: event.Message.text,
      });
  });
  const commands = {
    events: () => events,
    refresh: async () => (await ua.callConditionRefresh(session, subscription.subscriptionId)).name,
    acknowledge: async ({ ConditionId, EventId }) => {
      const comment = { dataType: "LocalizedText", value: { text: "Seen." } };
      const inputArguments = [
        { dataType: "ByteString", value: Buffer.from(EventId, "hex") },
        comment,
      ];
      return (await session.call({ objectId: ConditionId, methodId: "i=9111", inputArguments }))
        .statusCode.name;
    },
    read: async (path) => {
      const { value, statusCode } = await session.read({
        nodeId: node(path),
        attributeId: ua.AttributeIds.Value,
      });
      return [value.value, statusCode.name];
    },
    write: async (path) => {
      const value = { value: { dataType: "Double", value: 1 } };
      return (
        await session.write({ nodeId: node(path), attributeId: ua.AttributeIds.Value, value })
      ).name;
    },
    browse: async (path) =>
      (await session.browse(node(path))).references.map((found) => found.browseName.name),
  };
  say("connected");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [command, argument] = JSON.parse(line);
    say(await commands[command](argument));
  }
  await session.close();
  await client.disconnect();
}

main().then(
  () => process.exit(0),
  (error) => {
    say(`failed: ${error.message}`);
    process.exit(1);
  },
);
