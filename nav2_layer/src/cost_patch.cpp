#include "cost_patch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nav2_costmap_2d/cost_values.hpp"

namespace cps_nav2_layer
{
namespace
{

constexpr int kTopValue = 99;  // 100 means occupied, which a blind spot never is

double yaw(const geometry_msgs::msg::Quaternion & q)
{
  return std::atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z);
}

}  // namespace

void Box::include(double x, double y)
{
  include(Box{x, y, x, y});
}

void Box::include(const Box & other)
{
  min_x = std::min(min_x, other.min_x);
  min_y = std::min(min_y, other.min_y);
  max_x = std::max(max_x, other.max_x);
  max_y = std::max(max_y, other.max_y);
}

std::string defect(const Grid & grid)
{
  const auto & info = grid.info;
  if (grid.header.frame_id.empty()) {
    return "it names no frame";
  }
  if (grid.header.stamp.sec < 0) {
    return "its stamp is negative";
  }
  if (grid.data.size() != static_cast<size_t>(info.width) * info.height) {
    return "its data are not width x height cells long";
  }
  if (!grid.data.empty() && !(std::isfinite(info.resolution) && info.resolution > 0)) {
    return "its resolution is not a positive number";
  }
  const auto & corner = info.origin.position;
  if (!std::isfinite(corner.x + corner.y + yaw(info.origin.orientation))) {
    return "its origin is not finite";
  }
  return "";
}

CostPatch::CostPatch(Grid::ConstSharedPtr grid, const geometry_msgs::msg::Transform & to_costmap)
: grid_(std::move(grid))
{
  const auto & info = grid_->info;
  const auto & corner = info.origin.position;
  const double turn = yaw(to_costmap.rotation);
  x_ = to_costmap.translation.x + std::cos(turn) * corner.x - std::sin(turn) * corner.y;
  y_ = to_costmap.translation.y + std::sin(turn) * corner.x + std::cos(turn) * corner.y;
  cos_ = std::cos(turn + yaw(info.origin.orientation));
  sin_ = std::sin(turn + yaw(info.origin.orientation));

  // Most of a grid is free, and every layer has to redraw what this one asks for.
  Box cells;
  for (size_t index = 0; index < grid_->data.size(); ++index) {
    if (grid_->data[index] > 0) {
      cells.include(index % info.width, index / info.width);
    }
  }
  if (cells.empty()) {
    return;
  }
  for (const double u : {cells.min_x * info.resolution, (cells.max_x + 1) * info.resolution}) {
    for (const double v : {cells.min_y * info.resolution, (cells.max_y + 1) * info.resolution}) {
      box_.include(x_ + cos_ * u - sin_ * v, y_ + sin_ * u + cos_ * v);
    }
  }
}

int CostPatch::valueAt(double x, double y) const
{
  const auto & info = grid_->info;
  const double column = (cos_ * (x - x_) + sin_ * (y - y_)) / info.resolution;
  const double row = (cos_ * (y - y_) - sin_ * (x - x_)) / info.resolution;
  if (!(column >= 0 && column < info.width && row >= 0 && row < info.height)) {
    return 0;
  }
  return grid_->data[static_cast<size_t>(row) * info.width + static_cast<size_t>(column)];
}

void CostPatch::paint(
  nav2_costmap_2d::Costmap2D & costmap, Window window, int max_cost, bool mark_unknown) const
{
  if (box_.empty()) {
    return;
  }
  Window own;
  costmap.worldToMapEnforceBounds(box_.min_x, box_.min_y, own.min_i, own.min_j);
  costmap.worldToMapEnforceBounds(box_.max_x, box_.max_y, own.max_i, own.max_j);
  for (int j = std::max(window.min_j, own.min_j); j < std::min(window.max_j, own.max_j + 1); ++j) {
    for (int i = std::max(window.min_i, own.min_i); i < std::min(window.max_i, own.max_i + 1);
      ++i)
    {
      double x, y;
      costmap.mapToWorld(i, j, x, y);
      const int value = std::min(valueAt(x, y), kTopValue);
      if (value <= 0) {
        continue;
      }
      // Rounded up, so that no cost becomes FREE_SPACE.
      const int cost = (value * max_cost + kTopValue - 1) / kTopValue;
      const int before = costmap.getCost(i, j);
      if (before == nav2_costmap_2d::NO_INFORMATION ? mark_unknown : cost > before) {
        costmap.setCost(i, j, cost);
      }
    }
  }
}

}  // namespace cps_nav2_layer
