// A PLC on node-opcua, with only the rules of docs/gateway.md for a program. It offers only SignAndEncrypt, and one user.
// Usage: node plc.js TAGS.csv PORT PKI_FOLDER. Every move takes 1.2 s. It prints each exit and entry, with the true time.
const fs = require("fs");
const ua = require("node-opcua");

const [tagList, port, pki] = process.argv.slice(2);
const rows = fs.readFileSync(tagList, "utf8").trim().split("\n").slice(1).map(line => line.split(","));
const tags = Object.fromEntries(rows.map(([name]) => [name, 0]));
const count = pattern => rows.filter(([name]) => pattern.test(name)).length;
const slots = count(/^events.*number$/), channels = count(/^commands.*ack$/);
// Not the types that the simulator has: any that is wide enough must do.
const TYPES = { BOOL: "Boolean", INT: "UInt16", DINT: "Int32" };
const [LIFTED, DONE] = [1, 2];
const moves = {};
let heartbeat = 0, heardAt = 0;

// Its clock wraps 15 s after it starts.
const startedAt = Date.now();
const clock = () => (Date.now() - startedAt + 2 ** 31 - 15000) % 2 ** 31;
const isPast = ms => (clock() - ms + 2 ** 31) % 2 ** 31 < 2 ** 30;

function log(kind, hoist, load, step_no, tank) {
  const number = (tags.last_event % 32000) + 1;
  for (const [name, value] of Object.entries({ number, kind, hoist, load, step_no, tank, at_ms: clock() })) {
    tags[`events[${number % slots}].${name}`] = value;
  }
  tags[`tanks[${tank}].load`] = kind === DONE ? load : 0;
  if (hoist) tags[`hoists[${hoist}].load`] = kind === DONE ? 0 : load;
  tags.last_event = number;
  console.log("EVENT", JSON.stringify([Date.now(), kind, load, step_no, tank, hoist]));
}

function take(channel, c) {
  if (isPast(c.start_by_ms)) return 10;
  if (Date.now() - heardAt > 3000 || (!channel && c.to_tank && tags[`tanks[${c.to_tank}].load`])) return 11;
  if (c.from_tank && tags[`tanks[${c.from_tank}].load`] !== c.load) return 12;
  if (c.from_tank) log(LIFTED, channel, c.load, c.from_step, c.from_tank);
  else log(DONE, 0, c.load, c.to_step, c.to_tank);
  if (channel) moves[channel] = { ...c, downAt: Date.now() + 1200 };
  return channel ? 2 : 3;
}

function scan() {
  Object.assign(tags, { magic: 1414201345, automatic: 1, clock_ms: clock(), "tanks[1].rack": +!tags["tanks[1].load"] });
  if (tags.heartbeat !== heartbeat) [heartbeat, heardAt] = [tags.heartbeat, Date.now()];
  for (let channel = 0; channel < channels; channel++) {
    const prefix = `commands[${channel}].`, move = moves[channel];
    const own = Object.keys(tags).filter(name => name.startsWith(prefix));
    const c = Object.fromEntries(own.map(name => [name.slice(prefix.length), tags[name]]));
    if (move && Date.now() >= move.downAt && !tags[`tanks[${move.to_tank}].load`]) {
      log(DONE, channel, move.load, move.to_step, move.to_tank);
      tags[prefix + "result"] = 3;
      delete moves[channel];
    } else if (!move && c.seq && c.seq !== c.ack) {
      tags[prefix + "result"] = take(channel, c);
      tags[prefix + "ack"] = c.seq;
    }
  }
}

async function main() {
  const trust = folder => new ua.OPCUACertificateManager({ rootFolder: folder, automaticallyAcceptUnknownCertificate: false });
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [ua.SecurityPolicy.Basic256Sha256],
    serverCertificateManager: trust(pki),
    userCertificateManager: trust(`${pki}-users`),
    allowAnonymous: false,
    userManager: { isValidUser: (user, password) => user === "tankline" && password === process.env.TANKLINE_PLC_PASSWORD },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (const [name, type, nodeId, writer] of rows) {
    const dataType = TYPES[type];
    const value = { get: () => new ua.Variant({ dataType, value: type === "BOOL" ? !!tags[name] : tags[name] }) };
    if (writer === "gateway") value.set = variant => ((tags[name] = Number(variant.value)), ua.StatusCodes.Good);
    const accessLevel = writer === "gateway" ? "CurrentRead | CurrentWrite" : "CurrentRead";
    space.getOwnNamespace().addVariable({
      organizedBy: space.rootFolder.objects, browseName: name, nodeId, dataType, value,
      accessLevel, userAccessLevel: accessLevel, minimumSamplingInterval: 100,
    });
  }
  scan();
  setInterval(scan, 10);
  await server.start();
  console.log("The PLC is listening");
}

main();
