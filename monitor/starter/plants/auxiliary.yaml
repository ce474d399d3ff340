# An auxiliary boiler with its deaerator, feed pump, air preheater and blowdown flash tank.
# The design figures follow Butt, Ijaz and Mukhtar (2018); the instruments are invented.
version: 1

site:
  name: Starter auxiliary boiler
  timezone: UTC

fuels:
  fuel_gas:
    kind: gas
    composition: {methane: 76.97, ethane: 0.09, CO2: 0.39, N2: 22.53, hexane: 0.02}   # mol %
  purge_gas:
    kind: gas
    composition: {H2: 12.82, argon: 7.9, N2: 56.6, methane: 22.6}

# A port is connected by naming another stream. Any new name, like `makeup`, is a plain stream.
equipment:
  DA: {type: deaerator, rated_flow: 22 t/h, inlets: [makeup, condensate]}
  P1: {type: pump, rated_flow: 22 t/h, inlet: DA.outlet, outlet: B1.feedwater}
  B1: {type: boiler, rated_steam: 20 t/h, fuels: {gas: fuel_gas, purge: purge_gas}}
  F1: {type: flash_tank, inlets: [B1.blowdown]}

assumed:
  B1.gas.temperature: {value: 38, unit: degC, accuracy: 10}
  B1.purge.temperature: {value: 38, unit: degC, accuracy: 10}

# Put in your own. Write a price on the higher heating value like `4 USD/MMBtu HHV`.
prices:
  fuel: 9 EUR/GJ
  co2: 70 EUR/t

# `accuracy` is the 95 % half-width: "2 %" is of the reading, a bare number is in the tag's unit.
tags:
  # Deaerator
  FT-201: {measures: makeup.flow, unit: t/h, accuracy: 2 %, description: Demineralized water}
  TT-201: {measures: makeup.temperature, unit: degC, accuracy: 1}
  FT-202: {measures: condensate.flow, unit: t/h, accuracy: 3 %, description: Returned condensate}
  TT-202: {measures: condensate.temperature, unit: degC, accuracy: 1}
  FT-203: {measures: DA.steam.flow, unit: t/h, accuracy: 3 %, description: Deaerator steam}
  TT-203: {measures: DA.steam.temperature, unit: degC, accuracy: 2}
  PT-204: {measures: DA.pressure, unit: bar, accuracy: 0.03}
  TT-204: {measures: DA.outlet.temperature, unit: degC, accuracy: 1}
  # Feed pump. Its flow is the boiler's feedwater, so one meter serves all three units.
  JT-205: {measures: P1.power, unit: kW, accuracy: 2 %, description: Feed pump motor}
  PT-205: {measures: B1.feedwater.pressure, unit: bar, accuracy: 0.4}
  FT-205: {measures: B1.feedwater.flow, unit: t/h, accuracy: 1.5 %, description: Feedwater}
  TT-205: {measures: B1.feedwater.temperature, unit: degC, accuracy: 1}
  # Water and steam. The two analysers give the blowdown, which has no meter.
  AT-205: {measures: B1.feedwater.solids, unit: ppm, accuracy: 5 %}
  AT-206: {measures: B1.blowdown.solids, unit: ppm, accuracy: 5 %}
  TT-207: {measures: B1.economizer_outlet.temperature, unit: degC, accuracy: 1.5}
  FT-208: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %, description: Steam}
  PT-208: {measures: B1.steam.pressure, unit: bar, accuracy: 0.3}
  TT-208: {measures: B1.steam.temperature, unit: degC, accuracy: 3}
  # Fuel, air and flue gas. O2 on both sides of the air preheater gives its leakage.
  FT-211: {measures: B1.gas.flow, unit: Sm3/h, accuracy: 2 %, description: Fuel gas}
  FT-212: {measures: B1.purge.flow, unit: Sm3/h, accuracy: 3 %, description: Purge gas}
  FT-213: {measures: B1.air.flow, unit: t/h, accuracy: 5 %, description: Air at the fan}
  TT-213: {measures: B1.air.temperature, unit: degC, accuracy: 2}
  TT-214: {measures: B1.preheated_air.temperature, unit: degC, accuracy: 3}
  TT-215: {measures: B1.economizer_gas_inlet.temperature, unit: degC, accuracy: 5}
  TT-216: {measures: B1.preheater_gas_inlet.temperature, unit: degC, accuracy: 3}
  AT-216: {measures: B1.preheater_gas_inlet.o2_dry, unit: "%", accuracy: 0.2}
  TT-217: {measures: B1.stack.temperature, unit: degC, accuracy: 3}
  AT-217: {measures: B1.stack.o2_dry, unit: "%", accuracy: 0.2}
  # Flash tank
  PT-221: {measures: F1.pressure, unit: bar, accuracy: 0.05}
  FT-221: {measures: F1.steam.flow, unit: kg/h, accuracy: 5 %, description: Flash steam}
  # A running total has an amount as its unit: `unit: Nm3, counter: true`.
