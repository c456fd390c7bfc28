// One grid of blind-spot costs, laid into a costmap's frame.
#pragma once

#include <limits>
#include <string>

#include "geometry_msgs/msg/transform.hpp"
#include "nav2_costmap_2d/costmap_2d.hpp"
#include "nav_msgs/msg/occupancy_grid.hpp"

namespace cps_nav2_layer
{

using Grid = nav_msgs::msg::OccupancyGrid;

/// An axis-aligned rectangle in metres; empty until it is given a point.
struct Box
{
  double min_x = std::numeric_limits<double>::infinity();
  double min_y = std::numeric_limits<double>::infinity();
  double max_x = -std::numeric_limits<double>::infinity();
  double max_y = -std::numeric_limits<double>::infinity();

  bool empty() const {return min_x > max_x;}
  void include(double x, double y);
  void include(const Box & other);
};

/// The cells [min_i, max_i) x [min_j, max_j) of a costmap.
struct Window
{
  int min_i, min_j, max_i, max_j;
};

/// Why `grid` cannot be read, or an empty string if it can.
std::string defect(const Grid & grid);

class CostPatch
{
public:
  /// `grid` must have no defect. `to_costmap` takes points from its frame to the costmap's.
  CostPatch(Grid::ConstSharedPtr grid, const geometry_msgs::msg::Transform & to_costmap);

  /// What the cells with a cost cover, in the costmap's frame.
  const Box & box() const {return box_;}

  /// Raise the cells of `window` to the grid's cost: values 1 to 99 scale to at most `max_cost`.
  /// Unknown cells are passed over unless `mark_unknown` is set.
  void paint(
    nav2_costmap_2d::Costmap2D & costmap, Window window, int max_cost, bool mark_unknown) const;

private:
  /// The grid's value at a point of the costmap's frame, and 0 outside the grid.
  int valueAt(double x, double y) const;

  Grid::ConstSharedPtr grid_;
  double x_, y_, cos_, sin_;  // the pose of the grid's corner in the costmap's frame
  Box box_;
};

}  // namespace cps_nav2_layer
