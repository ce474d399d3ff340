# A refinery's steam system: two boilers and a gas turbine with its HRSG feed three headers.
# All figures are invented. Equipment may be listed in any order.
version: 1

site:
  name: Starter refinery
  timezone: UTC

fuels:
  refinery_gas:
    kind: gas
    composition: {H2: 25, methane: 48, ethane: 14, propane: 7, butane: 2, N2: 4}   # mol %
  natural_gas:
    kind: gas
    composition: {methane: 92, ethane: 4, propane: 1, N2: 2, CO2: 1}

equipment:
  # What makes steam
  B1: {type: boiler, rated_steam: 120 t/h, fuels: {gas: refinery_gas}}
  B2: {type: boiler, rated_steam: 80 t/h, fuels: {gas: refinery_gas}}
  GT1: {type: gas_turbine, rated_power: 25 MW, fuels: {gas: natural_gas}}
  H1: {type: hrsg, gas_turbine: GT1, rated_steam: 45 t/h}
  G1: {type: steam_generator, rated_steam: 20 t/h}   # on a process stream

  # A header lists the streams that enter and leave it. Those with no instruments of their own
  # take its pressure and temperature.
  HP:
    type: header
    inlets: [B1.steam, B2.steam, H1.steam]
    outlets: [T1.inlet, T2.inlet, L1.inlet, C1.inlet]
  MP:
    type: header
    inlets: [T1.extraction, L1.outlet, G1.steam]
    outlets: [L2.inlet, C2.inlet]
  LP:
    type: header
    inlets: [T1.exhaust, L2.outlet]
    outlets: [C3.inlet, V1.inlet]

  # Between the headers
  T1: {type: turbine, rated_steam: 100 t/h, rated_power: 9 MW}
  T2: {type: turbine, rated_steam: 35 t/h, rated_power: 8 MW, condensing: true}
  L1: {type: letdown, rated_steam: 40 t/h}
  L2: {type: letdown, rated_steam: 20 t/h}

  # What uses it
  C1: {type: consumer, rated_steam: 35 t/h}
  C2: {type: consumer, rated_steam: 80 t/h}
  C3: {type: consumer, rated_steam: 60 t/h}
  V1: {type: vent, rated_steam: 10 t/h}

assumed:
  B1.blowdown.flow: {value: 1.4, unit: t/h, accuracy: 40 %}
  B2.blowdown.flow: {value: 1.0, unit: t/h, accuracy: 40 %}
  H1.blowdown.flow: {value: 0.4, unit: t/h, accuracy: 40 %}
  L1.spray.temperature: {value: 110, unit: degC, accuracy: 5}

# `accuracy` is the 95 % half-width: "2 %" is of the reading, a bare number is in the tag's unit.
tags:
  FT-101: {measures: B1.gas.flow, unit: t/h, accuracy: 2 %, description: B1 fuel}
  FT-102: {measures: B1.feedwater.flow, unit: t/h, accuracy: 1.5 %, description: B1 feedwater}
  TT-102: {measures: B1.feedwater.temperature, unit: degC, accuracy: 1}
  FT-103: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %, description: B1 steam}
  TT-103: {measures: B1.steam.temperature, unit: degC, accuracy: 3}
  TT-104: {measures: B1.stack.temperature, unit: degC, accuracy: 3}
  AT-104: {measures: B1.stack.o2_dry, unit: "%", accuracy: 0.3}
  # B2 has no feedwater meter, so alone it cannot tell a bad steam meter from a bad fuel meter.
  FT-201: {measures: B2.gas.flow, unit: t/h, accuracy: 2 %, description: B2 fuel}
  TT-202: {measures: B2.feedwater.temperature, unit: degC, accuracy: 1}
  FT-203: {measures: B2.steam.flow, unit: t/h, accuracy: 2 %, description: B2 steam}
  TT-203: {measures: B2.steam.temperature, unit: degC, accuracy: 3}
  TT-204: {measures: B2.stack.temperature, unit: degC, accuracy: 3}
  AT-204: {measures: B2.stack.o2_dry, unit: "%", accuracy: 0.3}
  # Gas turbine and HRSG
  FT-301: {measures: GT1.gas.flow, unit: t/h, accuracy: 1 %, description: GT1 fuel}
  JT-302: {measures: GT1.power, unit: MW, accuracy: 0.5 %}
  TT-303: {measures: GT1.air.temperature, unit: degC, accuracy: 1, description: Ambient}
  TT-304: {measures: GT1.exhaust.temperature, unit: degC, accuracy: 5}
  FT-311: {measures: H1.feedwater.flow, unit: t/h, accuracy: 1.5 %, description: H1 feedwater}
  TT-311: {measures: H1.feedwater.temperature, unit: degC, accuracy: 1}
  FT-312: {measures: H1.steam.flow, unit: t/h, accuracy: 2 %, description: H1 steam}
  TT-312: {measures: H1.steam.temperature, unit: degC, accuracy: 3}
  TT-313: {measures: H1.stack.temperature, unit: degC, accuracy: 3}
  # Process steam generator. With no thermometer its steam is saturated.
  FT-321: {measures: G1.feedwater.flow, unit: t/h, accuracy: 2 %, description: G1 feedwater}
  TT-321: {measures: G1.feedwater.temperature, unit: degC, accuracy: 1}
  FT-322: {measures: G1.steam.flow, unit: t/h, accuracy: 3 %, description: G1 steam}
  PT-322: {measures: G1.steam.pressure, unit: barg, accuracy: 0.1}
  # Headers
  PT-401: {measures: HP.pressure, unit: barg, accuracy: 0.3}
  TT-401: {measures: HP.temperature, unit: degC, accuracy: 3}
  PT-402: {measures: MP.pressure, unit: barg, accuracy: 0.1}
  TT-402: {measures: MP.temperature, unit: degC, accuracy: 2}
  PT-403: {measures: LP.pressure, unit: barg, accuracy: 0.05}
  TT-403: {measures: LP.temperature, unit: degC, accuracy: 2}
  # Turbines. Their exhaust flows are solved for.
  FT-501: {measures: T1.inlet.flow, unit: t/h, accuracy: 1.5 %, description: T1 inlet}
  FT-502: {measures: T1.extraction.flow, unit: t/h, accuracy: 2 %, description: T1 extraction}
  TT-502: {measures: T1.extraction.temperature, unit: degC, accuracy: 2}
  TT-503: {measures: T1.exhaust.temperature, unit: degC, accuracy: 2}
  JT-504: {measures: T1.power, unit: MW, accuracy: 0.5 %}
  FT-511: {measures: T2.inlet.flow, unit: t/h, accuracy: 1.5 %, description: T2 inlet}
  PT-512: {measures: T2.exhaust.pressure, unit: kPa, accuracy: 0.5}
  JT-513: {measures: T2.power, unit: MW, accuracy: 0.5 %}
  # Let-downs. L1's spray is worked out from the temperature after it.
  FT-601: {measures: L1.inlet.flow, unit: t/h, accuracy: 3 %, description: HP to MP let-down}
  TT-602: {measures: L1.outlet.temperature, unit: degC, accuracy: 3}
  FT-611: {measures: L2.inlet.flow, unit: t/h, accuracy: 3 %, description: MP to LP let-down}
  # Users
  FT-701: {measures: C1.inlet.flow, unit: t/h, accuracy: 2 %, description: HP users}
  FT-702: {measures: C2.inlet.flow, unit: t/h, accuracy: 2 %, description: MP users}
  FT-703: {measures: C3.inlet.flow, unit: t/h, accuracy: 2 %, description: LP users}
  FT-704: {measures: V1.inlet.flow, unit: t/h, accuracy: 0.3, description: LP vent}
