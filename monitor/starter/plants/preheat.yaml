# A crude preheat train: six branches that split from one feed and mix again.
# The fluids, areas and operating point follow Leruth (2011); the accuracies are invented.
version: 1

site:
  name: Starter preheat train
  timezone: UTC

fluids:                        # cp in J/(kg K) = a + b x degC
  crude: {kind: liquid, cp: [1789.5, 4.2594]}
  bottom_cut: {kind: liquid, cp: [1777.1, 3.9566]}
  light_gas_oil: {kind: liquid, cp: [1796.3, 4.1272]}
  heavy_gas_oil: {kind: liquid, cp: [1792.4, 3.9802]}
  middle_reflux: {kind: liquid, cp: [1796.7, 4.4584]}
  bottom_reflux: {kind: liquid, cp: [1787.7, 4.0966]}
  kerosene: {kind: liquid, cp: [1794.1, 4.4296]}
  naphtha: {kind: liquid, cp: [1779.1, 4.9326]}
  residue: {kind: liquid, cp: [1779.8, 3.6378]}

# An exchanger has the ports hot_in, hot_out, cold_in and cold_out. To connect one, name the
# stream that feeds it. A flow is the same all along a line, so it may be metered anywhere on it.
equipment:
  Feed: {type: splitter, outlets: [A.cold_in, B1.cold_in, C.cold_in, D1.cold_in, E.cold_in, F1.cold_in]}
  A: {type: exchanger, area: 138 m2, hot: bottom_cut, cold: crude}
  B1: {type: exchanger, area: 162 m2, hot: light_gas_oil, cold: crude}
  B2: {type: exchanger, area: 203 m2, hot: light_gas_oil, cold: crude, cold_in: B1.cold_out}
  Draw: {type: splitter, inlet: B2.hot_out, outlets: [gas_oil_draw, B1.hot_in]}
  C: {type: exchanger, area: 497 m2, hot: heavy_gas_oil, cold: crude}
  D1: {type: exchanger, area: 260 m2, hot: middle_reflux, cold: crude}
  D2: {type: exchanger, area: 313 m2, hot: bottom_reflux, cold: crude, cold_in: D1.cold_out}
  E: {type: exchanger, area: 164 m2, hot: kerosene, cold: crude}
  F1: {type: exchanger, area: 77 m2, hot: naphtha, cold: crude}
  F2: {type: exchanger, area: 556 m2, hot: residue, cold: crude, cold_in: F1.cold_out}
  Mix: {type: mixer, inlets: [A.cold_out, B2.cold_out, C.cold_out, D2.cold_out, E.cold_out, F2.cold_out]}

# Put in your own. Write a price on the higher heating value like `4 USD/MMBtu HHV`.
prices:
  fuel: 9 EUR/GJ
  co2: 70 EUR/t

# `accuracy` is the 95 % half-width: "2 %" is of the reading, a bare number is in the tag's unit.
tags:
  FT-001: {measures: Feed.inlet.flow, unit: t/h, accuracy: 1 %, description: Crude feed}
  TT-001: {measures: Feed.inlet.temperature, unit: degC, accuracy: 1}
  # Branches A, B and C have no meter on their hot side: those flows are solved for.
  FT-101: {measures: A.cold_in.flow, unit: t/h, accuracy: 2 %}
  TT-102: {measures: A.cold_out.temperature, unit: degC, accuracy: 1}
  TT-103: {measures: A.hot_in.temperature, unit: degC, accuracy: 1}
  TT-104: {measures: A.hot_out.temperature, unit: degC, accuracy: 1}
  FT-201: {measures: B1.cold_in.flow, unit: t/h, accuracy: 2 %}
  TT-202: {measures: B2.cold_out.temperature, unit: degC, accuracy: 1}
  TT-203: {measures: B2.hot_in.temperature, unit: degC, accuracy: 1}
  TT-204: {measures: B2.hot_out.temperature, unit: degC, accuracy: 1}
  FT-205: {measures: gas_oil_draw.flow, unit: t/h, accuracy: 2 %}
  TT-206: {measures: B1.hot_out.temperature, unit: degC, accuracy: 1}
  FT-301: {measures: C.cold_in.flow, unit: t/h, accuracy: 2 %}
  TT-302: {measures: C.cold_out.temperature, unit: degC, accuracy: 1}
  TT-303: {measures: C.hot_in.temperature, unit: degC, accuracy: 1}
  TT-304: {measures: C.hot_out.temperature, unit: degC, accuracy: 1}
  # Branches D, E and F are metered on both sides, so their meters check each other.
  FT-401: {measures: D1.cold_in.flow, unit: t/h, accuracy: 2 %, description: Branch D crude}
  TT-402: {measures: D1.cold_out.temperature, unit: degC, accuracy: 1, description: After D1}
  FT-403: {measures: D1.hot_in.flow, unit: t/h, accuracy: 2 %}
  TT-403: {measures: D1.hot_in.temperature, unit: degC, accuracy: 1}
  TT-404: {measures: D1.hot_out.temperature, unit: degC, accuracy: 1}
  TT-405: {measures: D2.cold_out.temperature, unit: degC, accuracy: 1}
  FT-406: {measures: D2.hot_in.flow, unit: t/h, accuracy: 2 %}
  TT-406: {measures: D2.hot_in.temperature, unit: degC, accuracy: 1}
  TT-407: {measures: D2.hot_out.temperature, unit: degC, accuracy: 1}
  FT-501: {measures: E.cold_in.flow, unit: t/h, accuracy: 2 %}
  TT-502: {measures: E.cold_out.temperature, unit: degC, accuracy: 1}
  FT-503: {measures: E.hot_in.flow, unit: t/h, accuracy: 2 %}
  TT-503: {measures: E.hot_in.temperature, unit: degC, accuracy: 1}
  TT-504: {measures: E.hot_out.temperature, unit: degC, accuracy: 1}
  FT-601: {measures: F1.cold_in.flow, unit: t/h, accuracy: 2 %}
  TT-602: {measures: F1.cold_out.temperature, unit: degC, accuracy: 1}
  FT-603: {measures: F1.hot_in.flow, unit: t/h, accuracy: 2 %}
  TT-603: {measures: F1.hot_in.temperature, unit: degC, accuracy: 1}
  TT-604: {measures: F1.hot_out.temperature, unit: degC, accuracy: 1}
  TT-605: {measures: F2.cold_out.temperature, unit: degC, accuracy: 1}
  FT-606: {measures: F2.hot_in.flow, unit: t/h, accuracy: 2 %}
  TT-606: {measures: F2.hot_in.temperature, unit: degC, accuracy: 1}
  TT-607: {measures: F2.hot_out.temperature, unit: degC, accuracy: 1}
  TT-701: {measures: Mix.outlet.temperature, unit: degC, accuracy: 1, description: To the heater}
  # A running total has an amount as its unit: `unit: Nm3, counter: true`.
