// Regression of three targets that learns the covariance of its residuals, and finds rows that no single target gives away.
import {
  concat,
  eye,
  lbfgs,
  manualSeed,
  multivariateGaussianNll,
  ones,
  randn,
  type Tensor,
  tensor,
  zeros,
} from "ndgrad";

// Load and air temperature give the temperatures of three bearings on one shaft, whose errors rise and fall together.
manualSeed(1);
const rows = 1000;
const x = concat([ones([rows, 1]), randn([rows, 2])], 1);
const trueScale = tensor([
  [2, 0, 0],
  [1.9, 0.4, 0],
  [1.8, 0.3, 0.5],
]);
const noise = randn([rows, 3]).matmul(trueScale.transpose());

// In three rows one bearing runs warm while another runs cool, each by an ordinary amount.
for (const row of [40, 333, 712]) noise.slice(0, row, row + 1).assign(tensor([[2, -2, 0]]));
const trueCoef = tensor([
  [60, 55, 58],
  [8, 6, 7],
  [3, 3, 2],
]);
const y = x.matmul(trueCoef).add(noise);

// The parameters are the coefficients and a free matrix, of which exp() keeps the diagonal positive.
const belowDiagonal = ones([3, 3])
  .cumsum(0)
  .gt(ones([3, 3]).cumsum(1));
function modelOf(params: Tensor): { mean: Tensor; scale: Tensor } {
  const [coef, free] = [0, 9].map((start) => params.slice(0, start, start + 9).reshape([3, 3]));
  return { mean: x.matmul(coef), scale: free.mul(belowDiagonal).add(free.mul(eye(3)).exp().mul(eye(3))) };
}

const { params } = lbfgs(
  (p) => {
    const { mean, scale } = modelOf(p);
    return multivariateGaussianNll(mean, scale, y, { reduce: "mean" });
  },
  concat([y.mean(0), zeros([15])], 0),
);
const { mean, scale } = modelOf(params);
const covariance = scale.matmul(scale.transpose());
console.log(`True covariance:\n${trueScale.matmul(trueScale.transpose())}\nLearnt:\n${covariance}`);

// Alone, each residual of those rows is about one standard deviation. Their joint loss is far above the rest.
const alone = y
  .sub(mean)
  .abs()
  .div(covariance.mul(eye(3)).sum(1).sqrt())
  .max(1)
  .toTypedArray();
const joint = multivariateGaussianNll(mean, scale, y).toTypedArray();
for (const row of [...joint.keys()].sort((a, b) => joint[b] - joint[a]).slice(0, 5)) {
  console.log(`row ${row}: joint loss ${joint[row].toFixed(1)}, no target beyond ${alone[row].toFixed(1)} deviations`);
}
