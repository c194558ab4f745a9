// Forecasts a noisy series with two cycles six steps ahead, by an LSTM that reads the 24 steps before.
// Run: npx tsx examples/forecast.ts
import {
  arange,
  cosineDecay,
  fit,
  L2DistLoss,
  Linear,
  LSTM,
  Module,
  manualSeed,
  randnLike,
  stack,
  type Tensor,
} from "ndgrad";

const [past, ahead] = [24, 6];

manualSeed(1);
const time = arange(1200, { dtype: "float32" });
const series = time.div(3).sin().add(time.div(7.3).sin().mul(0.6)).add(randnLike(time).mul(0.1));

/** Each window of a stretch of the series as [windows, time, 1], and the value to forecast from it. */
function windows(stretch: Tensor) {
  const y = stretch.slice(0, past + ahead - 1);
  const lags = Array.from({ length: past }, (_, lag) => stretch.slice(0, lag, lag + y.size));
  return { x: stack(lags, 1).unsqueeze(2), y };
}
const [train, test] = series.split(1000, 0).map(windows);

class Forecaster extends Module {
  lstm = new LSTM(1, 24);
  head = new Linear(24, 1);

  forward(x: Tensor): Tensor {
    const [outputs] = this.lstm.forward(x);
    return this.head.forward(outputs.select(1, -1)).squeeze(1);
  }
}

const model = new Forecaster().to("float32");
const epochs = 30;
await fit(model, train.x, train.y, { loss: L2DistLoss(), epochs, lr: cosineDecay(0.02, epochs) });

const error = (forecast: Tensor): string => forecast.sub(test.y).square().mean().sqrt().item().toFixed(3);
console.log(`Error of repeating the last value: ${error(test.x.select(1, -1).squeeze(1))}`);
console.log(`Error of the LSTM, where the noise alone gives 0.1: ${error(model.forward(test.x))}`);
