# One gas-fired boiler with an economizer. Edit it to match yours, then run `steamwarden check`.
version: 1

site:
  name: Starter boiler
  timezone: UTC                # of history files whose times carry no offset

fuels:
  natural_gas:
    kind: gas                  # or oil, or solid
    composition: {methane: 92, ethane: 4, propane: 1, N2: 2, CO2: 1}   # mol %

equipment:
  B1:
    type: boiler
    rated_steam: 40 t/h
    fuels: {gas: natural_gas}  # `gas` becomes the port B1.gas

# What nobody measures. Anything left out is solved for, or takes a default with a wide interval.
assumed:
  B1.blowdown.flow: {value: 0.8, unit: t/h, accuracy: 40 %}
  B1.gas.temperature: {value: 15, unit: degC, accuracy: 10}

# Put in your own. Write a price on the higher heating value like `4 USD/MMBtu HHV`.
prices:
  fuel: 9 EUR/GJ
  co2: 70 EUR/t

# One line per instrument, named as its column in your history files. Delete those you lack.
# `accuracy` is the 95 % half-width: "2 %" is of the reading, a bare number is in the tag's unit.
tags:
  FT-101: {measures: B1.gas.flow, unit: Nm3/h, accuracy: 1.5 %, description: Fuel gas}
  FT-102: {measures: B1.air.flow, unit: t/h, accuracy: 5 %, description: Combustion air}
  TT-102: {measures: B1.air.temperature, unit: degC, accuracy: 2}
  FT-103: {measures: B1.feedwater.flow, unit: t/h, accuracy: 1.5 %, description: Feedwater}
  TT-103: {measures: B1.feedwater.temperature, unit: degC, accuracy: 1}
  TT-104: {measures: B1.economizer_outlet.temperature, unit: degC, accuracy: 1}
  FT-105: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %, description: Steam}
  PT-105: {measures: B1.steam.pressure, unit: barg, accuracy: 0.2}
  TT-105: {measures: B1.steam.temperature, unit: degC, accuracy: 3}   # saturated without it
  TT-106: {measures: B1.economizer_gas_inlet.temperature, unit: degC, accuracy: 5}
  TT-107: {measures: B1.stack.temperature, unit: degC, accuracy: 3}
  AT-107: {measures: B1.stack.o2_dry, unit: "%", accuracy: 0.3, description: Stack O2}

# To run live, name a source, and give each tag its `source` and `address`:
# sources:
#   dcs: {type: opcua, url: "opc.tcp://127.0.0.1:4840", security: none}
  # A running total has an amount as its unit: `unit: Nm3, counter: true`.
